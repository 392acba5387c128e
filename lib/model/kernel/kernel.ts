import { wrongType, wrongValue } from '../../common/errors';
import { KiB } from '../../common/sizes';
import { spawn } from '../calls/fork';
import { fillCache, fragment } from '../mechanisms/pressure/workload';
import { System } from '../mechanisms/system';
import { getPageUnlessZero, put } from '../state/memory/folio';
import type { TraceEvent } from '../state/trace';
import {
  choiceArgument,
  integerArgument,
  numberArgument,
  objectArgument,
  sizeArgument,
  stringArgument,
} from '../../common/arguments';
import { LIMITS } from '../terms/limits';
import { configure, type KernelOptions } from '../terms/options';
import { TMPFS_POLICIES } from '../terms/settings';
import type { KernelVersion, Size, TmpfsPolicy } from '../terms/types';
import { describePage, type PageInfo } from '../views/inspect';
import { checkInvariants } from '../views/invariants';
import { buddyinfo, meminfo, vmstat } from '../views/proc';
import { Sysfs } from '../views/sysfs';
import { Process } from './process';

/**
 * A machine running Linux, as far as huge pages go. It is deterministic, and khugepaged runs only when asked.
 *
 * @example
 * const kernel = new Kernel({ version: '6.12', settings: { enabled: 'always' } });
 * const process = kernel.spawn();
 * process.write(process.mmap('8M'));
 * process.mappings()[0].anonHugeKb; // 2048
 */
export class Kernel {
  readonly version: KernelVersion;
  /** In bytes. */
  readonly pageSize: number;
  readonly hugePageSize: number;
  readonly #system: System;
  readonly #sysfs: Sysfs;

  /** @throws {KernelError} If sysfs refuses one of the `settings`. */
  constructor(options: KernelOptions = {}) {
    const configuration = configure(options);
    this.version = configuration.version;
    this.pageSize = configuration.pageBytes;
    this.hugePageSize = configuration.hugeBytes;
    this.#system = new System(configuration);
    this.#sysfs = new Sysfs(this.#system);
    for (const [path, value] of Object.entries(objectArgument('settings', options.settings ?? {}))) {
      this.writeSysfs(path, value);
    }
  }

  /** The virtual clock. */
  get nowMs(): number {
    return this.#system.clock.nowMs;
  }

  /** How long programs have waited for direct reclaim and compaction, in all. */
  get stallMs(): number {
    return this.#system.clock.stalledMs;
  }

  /** How long programs have waited for new pages to be cleared or copied, in all. */
  get clearAndCopyMs(): number {
    return this.#system.clock.clearAndCopyMs;
  }

  get freeBytes(): number {
    return this.#system.buddy.freePages * this.pageSize;
  }

  /** The free blocks of each order, as in /proc/buddyinfo. */
  freeBlocks(): number[] {
    return this.#system.buddy.freeBlocks();
  }

  /** A new process with nothing mapped. */
  spawn(): Process {
    return new Process(this.#system, spawn(this.#system));
  }

  /** The paths under /sys/kernel/mm/transparent_hugepage. */
  sysfsFiles(): string[] {
    return this.#sysfs.paths();
  }

  readSysfs(path: string): string {
    return this.#sysfs.read(stringArgument('path', path));
  }

  writeSysfs(path: string, value: string | number): void {
    if (typeof value !== 'string' && typeof value !== 'number') throw wrongType('value', 'a string or a number', value);
    this.#sysfs.write(stringArgument('path', path), String(value));
  }

  /** Mounts a tmpfs, or remounts the one of that name. */
  mount(name: string, huge: TmpfsPolicy): void {
    const { mounts } = this.#system;
    const options = { huge: choiceArgument('huge', huge, TMPFS_POLICIES) };
    mounts.set(stringArgument('name', name), Object.assign(mounts.get(name) ?? {}, options));
  }

  /** Lets time pass, and khugepaged run whenever it is due. */
  sleep(ms: number): void {
    const { clock, khugepaged } = this.#system;
    const endMs = clock.nowMs + numberArgument('ms', ms, 0, LIMITS.sleepMs);
    this.#system.runWokenDaemons();
    clock.inBackground(() => khugepaged.runUntil(endMs));
    clock.nowMs = endMs;
    this.#system.runWokenDaemons();
  }

  /** Lets khugepaged finish the scan under way and then `scans` whole ones, in no time. */
  runKhugepaged(scans = 2): void {
    integerArgument('scans', scans, 0, 1000);
    this.#system.clock.inBackground(() => this.#system.khugepaged.finishScans(scans));
  }

  /** Runs the shrinkers to the end, as `echo 2 > /proc/sys/vm/drop_caches` does. */
  shrink(): void {
    this.#system.reclaimer.runShrinkers();
  }

  /** Reclaims memory as kswapd would under pressure. Returns the bytes freed. */
  reclaim(size: Size): number {
    return this.#system.kswapd.reclaim(this.#pages('size', size)) * this.pageSize;
  }

  /** Reads clean page cache into free memory. */
  cache(size: Size): void {
    fillCache(this.#system, this.#pages('size', size));
  }

  /** Leaves one page in use in each `stride` of free memory. `unmovable` is the share of pageblocks where it cannot move. */
  fragment(options: { stride?: Size; unmovable?: number } = {}): void {
    const { stride = 16 * this.pageSize, unmovable = 0 } = objectArgument('options', options, ['stride', 'unmovable']);
    fragment(
      this.#system,
      Math.max(this.#pages('stride', stride, 8 * KiB), 2),
      numberArgument('unmovable', unmovable, 0, 1),
    );
  }

  /** The event counters of /proc/vmstat. */
  counters(): Record<string, number> {
    return this.#system.counters.all();
  }

  /** The text of /proc/vmstat. */
  vmstat(): string {
    return vmstat(this.#system);
  }

  /** The text of /proc/meminfo. */
  meminfo(): string {
    return meminfo(this.#system);
  }

  /** The text of /proc/buddyinfo. */
  buddyinfo(): string {
    return buddyinfo(this.#system);
  }

  /** The events since the last call. There are none without the `trace` option. */
  takeEvents(): TraceEvent[] {
    return this.#system.trace?.take() ?? [];
  }

  /** The `struct page` of a frame, such as `Process.followPage` returns. */
  page(frame: number): PageInfo {
    return describePage(this.#system, this.#frame(frame));
  }

  /** Takes a reference as a scanner of physical memory does. Fails on a free page and on a tail page. */
  getPageUnlessZero(frame: number): boolean {
    const isHeld = getPageUnlessZero(this.#system, this.#frame(frame));
    if (isHeld) this.#system.scannerHolds.push(frame);
    return isHeld;
  }

  /** Drops a reference that `getPageUnlessZero` took. */
  putPage(frame: number): void {
    const position = this.#system.scannerHolds.lastIndexOf(frame);
    if (position === -1) throw wrongValue('frame', 'one that getPageUnlessZero holds', frame);
    this.#system.scannerHolds.splice(position, 1);
    put(this.#system, frame);
  }

  /** Recounts frames, references, mapcounts and swap cells. Throws ERR_HUGEPAGES_INVARIANT if the model is at fault. */
  checkInvariants(): void {
    checkInvariants(this.#system);
  }

  #frame(frame: number): number {
    return integerArgument('frame', frame, 0, this.#system.frames.count - 1);
  }

  #pages(name: string, size: Size, least = 0): number {
    return Math.ceil(sizeArgument(name, size, least) / this.pageSize);
  }
}
