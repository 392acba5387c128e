import { COST_MS } from '../../state/clock';
import { NO_FRAME } from '../../state/memory/frames';
import type { System } from '../system';
import { CompactionRun, type Ending } from './compaction-run';
import { Deferral } from './deferral';
import { type Scan, ScanHistory } from './scan-history';

/** compact_gap: the free pages that compaction needs, to hold both the block and the pages moved out of it. */
export function compactionGap(order: number): number {
  return 2 << order;
}

/** What an allocation gets from compaction: the first frame of its block, or the reason why it gets none. */
export type Compacted = number | 'too-little-free' | 'deferred' | 'failed';

/** Makes large free blocks by moving pages, for an allocation that waits or for kcompactd. */
export class Compactor {
  readonly #system: System;
  readonly #history: ScanHistory;
  readonly #deferral = new Deferral();
  /** compact_blockskip_flush: an allocation has seen the scanners meet, so the visited pageblocks may be forgotten. */
  #hasExhaustedScan = false;
  /** The order that kcompactd has been woken for, or 0 while it sleeps. */
  #kcompactdOrder = 0;

  constructor(system: System) {
    this.#system = system;
    this.#history = new ScanHistory(system.frames.count, system.geometry);
  }

  /** compaction_suitable: how many more pages must be free before compaction is worth starting. */
  shortfall(order: number): number {
    const { watermarks, buddy } = this.#system;
    return watermarks.low + compactionGap(order) - buddy.freePages;
  }

  /** try_to_compact_pages: the caller waits. Only the failure of a run that was not hurried puts off later ones. */
  compactDirectly(order: number, isHurried: boolean): Compacted {
    const { counters, trace } = this.#system;
    const isPutOff = this.#deferral.putsOff(order);
    if (!isPutOff && this.shortfall(order) > 0) {
      trace?.note('compaction', 'too-little-free', 'no compaction: too little memory is free to move pages into');
      return 'too-little-free';
    }
    counters.add('compact_stall');
    if (isPutOff) {
      counters.add('compact_fail');
      trace?.note('compaction', 'deferred', 'no compaction: it failed a moment ago');
      return 'deferred';
    }
    const { ending, head } = this.#run(order, isHurried, true);
    counters.add(head === NO_FRAME ? 'compact_fail' : 'compact_success');
    if (head !== NO_FRAME) {
      this.#hasExhaustedScan = false;
      this.#deferral.noteSuccess(order, true);
    } else if (ending === 'exhausted') {
      this.#hasExhaustedScan = true;
      if (!isHurried) this.#deferral.noteFailure(order);
    }
    return head === NO_FRAME ? 'failed' : head;
  }

  wakeKcompactd(order: number): void {
    this.#kcompactdOrder = Math.max(this.#kcompactdOrder, order);
  }

  /** kcompactd_do_work: makes one block of the order that was asked for, and sleeps again. */
  runKcompactd(): void {
    const { buddy, counters, cpuList } = this.#system;
    const order = this.#kcompactdOrder;
    this.#kcompactdOrder = 0;
    if (order === 0 || buddy.hasBlock(order) || this.shortfall(order) > 0) return;
    counters.add('compact_daemon_wake');
    if (this.#deferral.putsOff(order)) return;
    const { ending } = this.#run(order, false, false);
    if (ending === 'compacted') this.#deferral.noteSuccess(order, false);
    if (ending !== 'exhausted') return;
    cpuList.drain();
    this.#deferral.noteFailure(order);
  }

  /** reset_isolation_suitable. */
  forgetExhaustedScan(): void {
    if (!this.#hasExhaustedScan) return;
    this.#hasExhaustedScan = false;
    this.#history.forget();
  }

  /** Returns how the run ended, and the block that a direct one takes for its caller, or NO_FRAME. */
  #run(order: number, isHurried: boolean, isDirect: boolean): { ending: Ending; head: number } {
    const { buddy, clock, trace } = this.#system;
    const history = this.#history;
    buddy.listAllMemory();
    if (this.#deferral.isStartingAfresh(order)) this.forgetExhaustedScan();
    const progress = { ...history.startingPoints(isHurried), failedShortcuts: 0, scannedPages: 0, movedPages: 0 };
    const scan: Scan = { history, order, isDirect, isHurried, ...progress };
    const run = new CompactionRun(this.#system, scan);
    const ending = run.finish();
    const head = isDirect && run.captured === NO_FRAME ? buddy.allocate(order, true) : run.captured;

    const succeeded = head !== NO_FRAME || ending === 'compacted';
    const reason = succeeded ? 'compacted' : 'failed';
    const result = succeeded ? 'freed a block' : 'freed no block: it found nothing more to move, or nowhere to put it';
    const work = `moved ${scan.movedPages} pages and ${result}`;
    if (isDirect) {
      const ms = scan.movedPages * COST_MS.migratePage + scan.scannedPages * COST_MS.scanPage;
      trace?.stall('compaction', reason, `direct compaction, which ${work}`, ms);
      clock.stall(ms);
    } else trace?.note('compaction', reason, `kcompactd ${work}`);
    return { ending, head };
  }
}
