// Does for a scenario what needs root and a machine of one's own.
import { readFileSync } from 'node:fs';
import type { MachineController, Target } from '#lib/check/running/controller';
import { KiB } from '#lib/common/sizes';
import { bytesOf } from '#lib/model/scenario/rules';
import type { Scenario, Step } from '#lib/model/scenario/types';
import { requireGuest } from './guard';
import { Khugepaged, PACE_KNOBS } from './khugepaged';
import { writeKernelFile, writeSysctl } from './knobs';
import { stopBackgroundPaging, fragment, hugeZeroPagesMade, runShrinkers } from './memory';
import { type Helper, Shell } from './processes';
import { Settings } from './settings';

const SWAP_DEVICE = '/dev/ram0';
const MODEL_ONLY_OPS = ['sleep', 'cache', 'reclaim'];

function isSizeKnob(knob: string): boolean {
  return knob.startsWith('hugepages-');
}

export class GuestController implements MachineController {
  readonly #shell = new Shell();
  readonly #mounts: string[] = [];
  readonly #fragments: Helper[] = [];
  #swapBytes = 0;
  #hugetlbPages = 0;
  #hugeZeroPagesMade = 0;

  private constructor(
    private readonly settings: Settings,
    private readonly khugepaged: Khugepaged,
  ) {}

  /** Throws anywhere but in a test guest. */
  static async start(): Promise<GuestController> {
    requireGuest();
    stopBackgroundPaging();
    const settings = new Settings();
    settings.restore();
    return new GuestController(settings, await Khugepaged.takeOver());
  }

  refuse({ boot = '', machine = {}, steps }: Scenario): string | undefined {
    const commandLine = readFileSync('/proc/cmdline', 'utf8');
    if (!commandLine.includes(boot)) return `the guest was not booted with ${boot}`;
    if (machine.pageSize !== undefined || machine.hugePageSize !== undefined) return 'a guest has its own page sizes';
    const step = steps.find(({ op }) => MODEL_ONLY_OPS.includes(op));
    return step && `a guest cannot run "${step.op}" repeatably`;
  }

  async prepare({ settings = {}, machine = {}, steps }: Scenario): Promise<void> {
    // The kernel's place in swap outlasts a scenario, and decides which of the smaller sizes can come back whole.
    if (Object.keys(settings).some(isSizeKnob) || steps.some((step) => step.op === 'set' && isSizeKnob(step.knob))) {
      await this.#setSwap(0);
    }
    await this.#setSwap(bytesOf(machine.swap ?? 0));
    this.#setHugetlbPages(machine.hugetlbPages ?? 0);
    this.settings.apply(settings);
  }

  async perform(step: Step, target: Target): Promise<string | undefined> {
    switch (step.op) {
      case 'set':
        return this.#set(step.knob, step.value);
      case 'mount':
        await this.#mount(step.mount, step.huge);
        break;
      case 'khugepaged':
        await this.khugepaged.scan(2);
        break;
      case 'shrink':
        runShrinkers();
        break;
      case 'split':
        writeKernelFile(
          '/sys/kernel/debug/split_huge_pages',
          `${target.pid},0x${target.start.toString(16)},0x${target.end.toString(16)}`,
        );
        break;
      case 'fragment':
        // Once woken they finish before the next step, as in the model, and not whenever the scheduler lets them.
        await this.#shell.run('guest-helper realtime $(pidof kswapd0 kcompactd0)');
        this.#fragments.push(await fragment(bytesOf(step.stride ?? 64 * KiB), step.unmovable ?? 0));
        break;
      default:
        throw new Error(`a guest cannot run "${step.op}"`);
    }
    return undefined;
  }

  mountPath(name: string): string {
    return `/mnt/${this.#mounts.indexOf(name)}`;
  }

  async restore(): Promise<void> {
    for (const holder of this.#fragments.splice(0)) await holder.end();
    for (const name of this.#mounts) await this.#shell.run(`umount ${this.mountPath(name)}`);
    this.#mounts.length = 0;
    this.settings.restore();
    await this.khugepaged.rewind();
    // Each scenario starts without a huge zero page, as after boot.
    const made = hugeZeroPagesMade();
    if (made !== this.#hugeZeroPagesMade) runShrinkers();
    this.#hugeZeroPagesMade = made;
  }

  async close(): Promise<void> {
    await Promise.all([this.#shell.end(), this.khugepaged.release()]);
  }

  #set(knob: string, value: string | number): string | undefined {
    const error = this.settings.write(knob, value);
    if (PACE_KNOBS.includes(knob)) this.khugepaged.pause();
    return error;
  }

  async #mount(name: string, policy: string): Promise<void> {
    if (this.#mounts.includes(name)) return this.#shell.run(`mount -o remount,huge=${policy} ${this.mountPath(name)}`);
    this.#mounts.push(name);
    const path = this.mountPath(name);
    return this.#shell.run(`mkdir -p ${path} && mount -t tmpfs -o huge=${policy} tmpfs ${path}`);
  }

  /** On a RAM disk, whose writes are over when `pageout` returns. */
  async #setSwap(bytes: number): Promise<void> {
    if (bytes === this.#swapBytes) return;
    if (this.#swapBytes > 0) await this.#shell.run(`swapoff ${SWAP_DEVICE}`);
    if (bytes > 0) await this.#shell.run(`mkswap ${SWAP_DEVICE} ${Math.floor(bytes / KiB)} && swapon ${SWAP_DEVICE}`);
    this.#swapBytes = bytes;
  }

  #setHugetlbPages(count: number): void {
    if (count !== this.#hugetlbPages) writeSysctl('nr_hugepages', count);
    this.#hugetlbPages = count;
  }
}
