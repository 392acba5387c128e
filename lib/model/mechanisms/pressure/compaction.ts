import { COST_MS } from '../../state/clock';
import { Mobility } from '../../state/memory/buddy';
import { makeFolio } from '../../state/memory/folio';
import { NO_FRAME, Use } from '../../state/memory/frames';
import type { System } from '../system';
import { isMovable, migrate } from './migrate';

/** After repeated failures, up to 2^6 attempts in a row are skipped. */
const MOST_DEFERRAL_SHIFT = 6;

/**
 * Makes large free blocks by moving pages. One scanner climbs from the bottom of memory and empties pageblocks;
 * the other descends from the top and finds the free frames to move into. Compaction fails when they meet.
 */
export class Compactor {
  readonly #system: System;
  #migrateScanner = 0;
  #freeScanner: number;
  #deferralShift = 0;
  #attemptsToSkip = 0;
  /** The order that kcompactd has been woken for, or 0 while it sleeps. */
  #kcompactdOrder = 0;
  #movedPages = 0;
  #scannedPages = 0;

  constructor(system: System) {
    this.#system = system;
    this.#freeScanner = system.frames.count - 1;
  }

  /** compaction_suitable: how many more pages must be free before compaction is worth starting. */
  shortfall(order: number): number {
    const { watermarks, buddy } = this.#system;
    return watermarks.low + (2 << order) - buddy.freePages;
  }

  /** try_to_compact_pages: the caller waits. */
  compactDirectly(order: number): boolean {
    const { counters, clock, trace } = this.#system;
    if (this.shortfall(order) > 0) {
      trace?.note('compaction', 'too-little-free', 'no compaction: too little memory is free to move pages into');
      return false;
    }
    if (this.#attemptsToSkip > 0) {
      this.#attemptsToSkip--;
      counters.add('compact_stall');
      counters.add('compact_fail');
      trace?.note('compaction', 'deferred', 'no compaction: it failed a moment ago');
      return false;
    }
    const succeeded = this.#compact(order);
    const ms = this.#movedPages * COST_MS.migratePage + this.#scannedPages * COST_MS.scanPage;
    counters.add('compact_stall');
    counters.add(succeeded ? 'compact_success' : 'compact_fail');
    this.#deferralShift = succeeded ? 0 : Math.min(this.#deferralShift + 1, MOST_DEFERRAL_SHIFT);
    this.#attemptsToSkip = (1 << this.#deferralShift) - 1;
    clock.stall(ms);
    this.#report('direct compaction', succeeded);
    return succeeded;
  }

  wakeKcompactd(order: number): void {
    this.#kcompactdOrder = Math.max(this.#kcompactdOrder, order);
  }

  /** kcompactd_do_work: makes one block of the order that was asked for, and sleeps again. */
  runKcompactd(): void {
    const { buddy, counters, reclaimer } = this.#system;
    const order = this.#kcompactdOrder;
    this.#kcompactdOrder = 0;
    if (order === 0 || buddy.hasBlock(order)) return;
    if (this.shortfall(order) > 0) reclaimer.reclaimForKswapd(this.shortfall(order));
    if (this.shortfall(order) > 0) return;
    counters.add('compact_daemon_wake');
    this.#report('kcompactd', this.#compact(order));
  }

  #report(who: string, succeeded: boolean): void {
    const result = succeeded ? 'freed a block' : 'freed no block: unmovable or pinned pages are in the way';
    const message = `${who} moved ${this.#movedPages} pages and ${result}`;
    this.#system.trace?.note('compaction', succeeded ? 'compacted' : 'failed', message);
  }

  /** compact_zone. The scanners resume where they stopped, and start over once. */
  #compact(order: number): boolean {
    const { buddy, frames, geometry } = this.#system;
    buddy.listAllMemory();
    this.#movedPages = this.#scannedPages = 0;
    let mayStartOver = this.#migrateScanner > 0;
    while (!buddy.hasBlock(order)) {
      if (this.#migrateScanner + geometry.hugePages <= this.#freeScanner) {
        this.#emptyPageblock(this.#migrateScanner, order);
        this.#migrateScanner += geometry.hugePages;
        continue;
      }
      this.#migrateScanner = 0;
      this.#freeScanner = frames.count - 1;
      if (!mayStartOver) return false;
      mayStartOver = false;
    }
    return true;
  }

  #emptyPageblock(start: number, order: number): void {
    const { buddy, counters, frames, geometry } = this.#system;
    const end = start + geometry.hugePages;
    counters.add('compact_blocks_moved');
    counters.add('compact_migrate_scanned', geometry.hugePages);
    this.#scannedPages += geometry.hugePages;
    if (buddy.mobilityAt(start) === Mobility.Unmovable) return;
    const folios: number[] = [];
    for (let frame = start; frame < end; frame += frames.useOf(frame) === Use.Free ? 1 : frames.pagesOf(frame)) {
      if (!frames.isFree(frame) && frames.orderOf(frame) < order) folios.push(frame);
    }
    // One page that stays is enough to spoil a huge page, so the others need not move.
    if (order >= geometry.hugeOrder && !folios.every((head) => this.#canMove(head))) return;
    for (const head of folios.filter((each) => isMovable(this.#system, each))) {
      const pages = frames.pagesOf(head);
      const target = this.#takeFreeBlock(frames.orderOf(head), end);
      if (target === NO_FRAME) return this.#countFailure(pages);
      migrate(this.#system, head, makeFolio(this.#system, target, frames.orderOf(head), frames.useOf(head)));
      this.#movedPages += pages;
      counters.add('compact_isolated', 2 * pages);
      counters.add('compact_pages_moved', pages);
    }
  }

  #canMove(head: number): boolean {
    const { frames } = this.#system;
    if (isMovable(this.#system, head)) return true;
    if (frames.isAnonymous(head) || frames.useOf(head) === Use.Shmem) this.#countFailure(frames.pagesOf(head));
    return false;
  }

  #countFailure(pages: number): void {
    this.#system.counters.add('pgmigrate_fail', pages);
    this.#system.counters.add('compact_pagemigrate_failed', pages);
  }

  /** isolate_freepages: the highest free block that is large enough, at or above `floor`. */
  #takeFreeBlock(order: number, floor: number): number {
    const { buddy, counters, frames } = this.#system;
    const from = this.#freeScanner;
    let frame = from;
    while (frame >= floor && !this.#isTarget(frame, order)) frame--;
    counters.add('compact_free_scanned', from - frame);
    this.#scannedPages += from - frame;
    if (frame < floor) {
      this.#freeScanner = frame;
      return NO_FRAME;
    }
    this.#freeScanner = frame + frames.pagesOf(frame) - 1;
    return buddy.take(frame, order);
  }

  #isTarget(frame: number, order: number): boolean {
    const { buddy, frames } = this.#system;
    const fits = frames.useOf(frame) === Use.FreeHead && frames.orderOf(frame) >= order;
    return fits && buddy.mobilityAt(frame) !== Mobility.Unmovable;
  }
}
