import { COST_MS } from '../../state/clock';
import { watermarksFor } from '../../state/memory/watermarks';
import type { AddressSpace } from '../../state/space/address-space';
import type { Vma } from '../../state/space/vma';
import type { System } from '../system';
import { collapse } from './collapse';
import { COLLAPSE } from './collapse-result';
import { retractIfStillHuge } from './collapse-shmem';
import { IdleRounds } from './idle-rounds';
import { collapseRefusal } from './policy';

const IDLE = { reason: 'idle', message: 'khugepaged does nothing: no process is registered with it' };
const STOPPED = {
  reason: 'stopped',
  message: 'khugepaged does nothing: it is stopped, since no setting enables huge pages',
};

interface Progress {
  /** What counts against pages_to_scan. */
  scanned: number;
  failedToAllocate: boolean;
}

/** MAX_PTE_MAPPED_THP. */
const MOST_PENDING_RETRACTIONS = 8;

/** The daemon that walks the registered processes, slot by slot, and collapses what it can. */
export class Khugepaged {
  isRunning = false;
  pagesCollapsed = 0;
  fullScans = 0;
  readonly #system: System;
  readonly #registered: AddressSpace[] = [];
  /** Slots whose table of PTEs is to go when the daemon next comes to their process. */
  readonly #pendingRetractions = new WeakMap<AddressSpace, number[]>();
  /** The scan cursor: a position in `#registered`, and the next page there. */
  #position = 0;
  #page = 0;
  #wakesAtMs = 0;
  #hasFailedToAllocate = false;

  constructor(system: System) {
    this.#system = system;
  }

  /** start_stop_khugepaged: it runs for as long as any setting allows PMD-sized pages. */
  startOrStop(): void {
    const system = this.#system;
    const { geometry, profile, settings } = system;
    const shmemMode = settings.sizeShmemEnabled[geometry.hugeOrder];
    const shmemWantsIt =
      settings.shmemEnabled !== 'deny' && (shmemMode === 'inherit' ? settings.shmemEnabled : shmemMode) !== 'never';
    this.isRunning =
      settings.modeFor(geometry.hugeOrder) !== 'never' || (profile.khugepagedRunsForShmem && shmemWantsIt);
    system.watermarks = watermarksFor(system.frames.count, geometry, this.isRunning);
    this.wake();
  }

  wake(): void {
    this.#wakesAtMs = this.#system.clock.nowMs;
  }

  isRegistered(space: AddressSpace): boolean {
    return this.#registered.includes(space);
  }

  register(space: AddressSpace): void {
    if (this.isRegistered(space)) return;
    if (this.#registered.push(space) === 1) this.wake();
  }

  /** khugepaged_enter_vma: one mapping that could be collapsed registers its process for good. */
  consider(vma: Vma): void {
    if (this.isRunning && !this.isRegistered(vma.space) && !collapseRefusal(this.#system, vma, false)) {
      this.register(vma.space);
    }
  }

  /** khugepaged_add_pte_mapped_thp. */
  retractLater(space: AddressSpace, start: number): void {
    const pending = this.#pendingRetractions.get(space) ?? [];
    if (!this.isRegistered(space) || pending.length === MOST_PENDING_RETRACTIONS) return;
    this.#pendingRetractions.set(space, [...pending, start]);
  }

  unregister(space: AddressSpace): void {
    const position = this.#registered.indexOf(space);
    if (position === -1) return;
    this.#registered.splice(position, 1);
    if (position < this.#position) this.#position--;
    else if (position === this.#position) this.#page = 0;
    if (this.#position === this.#registered.length) this.#position = 0;
  }

  /** Finishes the scan under way and then `scans` whole ones, without sleeping. */
  finishScans(scans: number): void {
    if (!this.#hasWork()) return this.#system.trace?.of('khugepaged', undefined, this.isRunning ? IDLE : STOPPED);
    const goal = this.fullScans + scans + (this.#isMidScan() ? 1 : 0);
    while (this.fullScans < goal) this.#scanProcess(Infinity);
  }

  /** Runs every pass that is due before `endMs`. */
  runUntil(endMs: number): void {
    const { clock, counters, settings, trace } = this.#system;
    const idleRounds = new IdleRounds(counters, endMs);
    this.#wakesAtMs = Math.max(this.#wakesAtMs, clock.nowMs);
    while (this.#hasWork() && this.#wakesAtMs < endMs) {
      const resumed = idleRounds.skip(this.#fingerprint(), { timeMs: this.#wakesAtMs, fullScans: this.fullScans });
      [this.#wakesAtMs, this.fullScans] = [resumed.timeMs, resumed.fullScans];

      clock.nowMs = this.#wakesAtMs;
      const { scanned, failedToAllocate } = this.#pass();
      // The first failure earns the long sleep, and a second in a row only ends the pass.
      this.#hasFailedToAllocate = failedToAllocate && !this.#hasFailedToAllocate;
      if (this.#hasFailedToAllocate) {
        trace?.note('khugepaged', 'alloc-sleep', 'khugepaged found no huge page, and sleeps for alloc_sleep_millisecs');
      }
      const sleepMs = this.#hasFailedToAllocate ? settings.allocSleepMs : settings.scanSleepMs;
      this.#wakesAtMs += Math.max(sleepMs, scanned * COST_MS.scanPage);
    }
  }

  /** Everything that the next passes depend on. */
  #fingerprint(): string {
    return [
      this.#position,
      this.#page,
      this.#hasFailedToAllocate,
      this.pagesCollapsed,
      this.#system.buddy.freePages,
    ].join();
  }

  #isMidScan(): boolean {
    return this.#position > 0 || this.#page > 0;
  }

  #hasWork(): boolean {
    return this.isRunning && this.#registered.length > 0;
  }

  /** khugepaged_do_scan: spends pages_to_scan, and starts from the first process at most once. */
  #pass(): Progress {
    const { pagesToScan } = this.#system.settings;
    const lastScan = this.fullScans + (this.#isMidScan() ? 2 : 1);
    const progress = { scanned: 0, failedToAllocate: false };
    while (progress.scanned < pagesToScan && this.fullScans < lastScan && !progress.failedToAllocate) {
      const { scanned, failedToAllocate } = this.#scanProcess(pagesToScan - progress.scanned);
      progress.scanned += scanned;
      progress.failedToAllocate = failedToAllocate;
    }
    return progress;
  }

  /**
   * khugepaged_scan_mm_slot: goes on from the cursor. A slot costs all its pages, whatever it holds; entering the
   * process costs one, and so does each mapping that is skipped. Only a slot can end the visit early.
   */
  #scanProcess(budget: number): Progress {
    const { geometry } = this.#system;
    const space = this.#registered[this.#position]!;
    for (const start of this.#pendingRetractions.get(space)?.splice(0) ?? []) {
      retractIfStillHuge(this.#system, space, start);
    }
    let scanned = 1;
    for (let vma = space.atOrAfter(this.#page); vma; vma = space.atOrAfter(vma.end)) {
      if (this.#skips(vma)) {
        scanned++;
        continue;
      }
      this.#page = geometry.slotCeiling(Math.max(this.#page, vma.start));
      while (this.#page + geometry.hugePages <= vma.end) {
        const result = collapse(this.#system, vma, this.#page, false);
        if (result === COLLAPSE.done || result === COLLAPSE.remapped) this.pagesCollapsed++;
        this.#page += geometry.hugePages;
        scanned += geometry.hugePages;
        const failedToAllocate = result === COLLAPSE.noHugePage;
        // A collapse lets go of the process's lock, and the daemon must enter it again.
        if (failedToAllocate || result === COLLAPSE.done || scanned >= budget) return { scanned, failedToAllocate };
      }
    }
    this.#page = 0;
    this.#position = (this.#position + 1) % this.#registered.length;
    if (this.#position === 0) this.fullScans++;
    return { scanned, failedToAllocate: false };
  }

  #skips(vma: Vma): boolean {
    const refusal = collapseRefusal(this.#system, vma, false);
    if (!refusal) return false;
    const why = { ...refusal, message: `khugepaged skips the mapping: ${refusal.message}` };
    this.#system.trace?.at('collapse', vma.space, vma.start, vma.end - vma.start, why);
    return true;
  }
}
