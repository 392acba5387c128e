// A real machine, in the model's terms.
import { tryKernel } from '../../../check/probing/abilities';
import { probe } from '../../../check/probing/probe';
import { withRunner } from '../../../check/running/runner';
import { HugePagesError } from '../../../common/errors';
import { formatBytes, KiB } from '../../../common/sizes';
import { type HostFiles, type HostSource, openHost } from '../../../host/files/host-files';
import { freePages, type Host, hostOf } from '../../../host/machine/host';
import { readChoice } from '../../../host/files/knobs';
import { THP_FOLDER } from '../../../host/machine/policy';
import {
  Kernel,
  KernelError,
  type KernelVersion,
  type Machine,
  type ProfileChanges,
  type StartingMemory,
  type Traits,
} from '../../../model';
import { LIMITS } from '../../../model/terms/limits';

/** Files that only count or report. */
const READ_ONLY = /^hpage_pmd_size$|^khugepaged\/(pages_collapsed|full_scans)$|\/stats\//;

export class RealMachine {
  /** Where the model cannot follow this machine, in sentences for the user. */
  readonly remarks: string[] = [];
  readonly #files: HostFiles;
  readonly #host: Host;
  readonly #pageSize: number;
  /** Below 1 for a machine larger than the model's largest. */
  readonly #scale: number;

  constructor(source: HostSource) {
    this.#files = openHost(source);
    this.#host = hostOf(this.#files);
    this.#pageSize = this.#host.pageSizeBytes ?? 4 * KiB;
    if (this.#host.pageSizeBytes === undefined) this.remarks.push('Its page size is unknown, and taken to be 4 KiB.');
    const memory = this.#meminfo('MemTotal');
    if (memory === 0) {
      const problem = 'missing, or without MemTotal, so the size of the machine is unknown';
      throw new HugePagesError('ERR_HUGEPAGES_UNREADABLE', `${this.#files.locate('/proc/meminfo')}: ${problem}`);
    }
    this.#scale = Math.min(this.#mostBytes / memory, 1);
    if (this.#scale < 1) {
      this.remarks.push(
        `Its ${formatBytes(memory)} of memory, and its free lists, are scaled down to the model's limit.`,
      );
    }
  }

  get release(): string | undefined {
    return this.#host.kernelRelease;
  }

  get #mostBytes(): number {
    return LIMITS.machinePages * this.#pageSize;
  }

  /** Of swap and the hugetlb pool, only what is free: the rest is other programs'. */
  machine(): Machine {
    const hugePageSize = this.#host.settings.pmdSizeBytes ?? this.#pageSize ** 2 / 8;
    const pool = this.#host.hugetlb.find(({ sizeBytes }) => sizeBytes === hugePageSize);
    return {
      memory: this.#scaled(this.#meminfo('MemTotal')),
      swap: Math.min(this.#scaled(this.#meminfo('SwapFree')), this.#mostBytes),
      pageSize: this.#pageSize,
      hugePageSize,
      hugetlbPages: this.#scaled(Math.max((pool?.freePages ?? 0) - (pool?.reservedPages ?? 0), 0)),
    };
  }

  /** The free lists of all nodes and zones, as one. */
  startingMemory(): StartingMemory {
    const zones = this.#host.buddyinfo ?? [];
    const freeBlocks = zones[0]?.freeBlocks.map((_, order) =>
      this.#scaled(zones.reduce((sum, zone) => sum + (zone.freeBlocks[order] ?? 0), 0)),
    );
    if (!freeBlocks) {
      this.remarks.push('It has no buddyinfo, so all of its memory starts free.');
      return {};
    }
    if (freePages(zones) * this.#pageSize > this.#meminfo('MemTotal')) {
      const problem = 'lists more free memory than MemTotal in meminfo, so the two are not from one machine';
      throw new HugePagesError('ERR_HUGEPAGES_UNREADABLE', `${this.#files.locate('/proc/buddyinfo')}: ${problem}`);
    }
    // A kernel that brings memory online lazily counts it as free before it lists it. None of it has been cut up.
    const unlisted = this.#meminfo('MemFree') / this.#pageSize - freePages(zones);
    const largestOrder = freeBlocks.length - 1;
    if (unlisted > 0.1 * freePages(zones)) freeBlocks[largestOrder]! += this.#scaled(unlisted / 2 ** largestOrder);
    const fileBytes = this.#meminfo('Active(file)') + this.#meminfo('Inactive(file)');
    return { freeBlocks, pageCache: this.#scaled(Math.min(fileBytes, this.#meminfo('MemTotal'))) };
  }

  /** Each setting that the profile has and accepts. */
  settings(version: KernelVersion, profileChanges?: ProfileChanges): Record<string, string> {
    const { pageSize, hugePageSize } = this.machine();
    const model = new Kernel({ version, profileChanges, pageSize, hugePageSize, memory: 1024 * this.#pageSize });
    const settings: Record<string, string> = {};
    for (const path of model.sysfsFiles().filter((each) => !READ_ONLY.test(each))) {
      const value = readChoice(this.#files, `${THP_FOLDER}/${path}`);
      if (value === undefined) continue;
      try {
        model.writeSysfs(path, value);
        settings[path] = value;
      } catch (error) {
        if (!(error instanceof KernelError)) throw error;
        this.remarks.push(`Its ${path}=${value} is left out: Linux ${version} refuses it.`);
      }
    }
    if (settings['enabled'] === undefined) this.remarks.push("Its THP mode cannot be read, so the scenario's stands.");
    const usesSizes = this.#host.settings.sizes.some(({ enabled = 'never', sizeBytes }) =>
      sizeBytes === hugePageSize ? enabled !== 'inherit' : enabled !== 'never',
    );
    if (usesSizes && !Object.keys(settings).some((path) => path.startsWith('hugepages-'))) {
      this.remarks.push(`Its settings for each size are left out: Linux ${version} has none.`);
    }
    return settings;
  }

  /**
   * What no file tells: the traits, and unless the profile is held, the fields in which the kernel differs from it.
   * Only a running kernel can be asked, and only through the addon.
   */
  async probe(kernel: KernelVersion, isHeld: boolean): Promise<{ traits?: Traits; profileChanges?: ProfileChanges }> {
    if (!this.#files.live) return {};
    try {
      return await withRunner(async (runner) => {
        const { traits } = await tryKernel(runner);
        const profileChanges = isHeld ? undefined : (await probe(runner, kernel)).model.profileChanges;
        const changes = Object.keys(profileChanges ?? {}).join(', ');
        if (changes) this.remarks.push(`A probe found that it differs from Linux ${kernel} in ${changes}.`);
        return { traits, profileChanges };
      });
    } catch (error) {
      if (error instanceof HugePagesError) return {};
      throw error;
    }
  }

  #meminfo(name: string): number {
    return this.#host.meminfo?.[name] ?? 0;
  }

  #scaled(amount: number): number {
    return Math.floor(amount * this.#scale);
  }
}
