import { COST_MS } from '../../state/clock';
import { makeFolio } from '../../state/memory/folio';
import { NO_FRAME } from '../../state/memory/frames';
import type { System } from '../system';
import { Deferral } from './deferral';
import { FreeScanner } from './free-scanner';
import { migrate } from './migrate';
import { MigrateScanner } from './migrate-scanner';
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
    const head = isPutOff ? NO_FRAME : this.#run(order, isHurried, true);
    counters.add('compact_stall');
    counters.add(head === NO_FRAME ? 'compact_fail' : 'compact_success');
    if (isPutOff) {
      trace?.note('compaction', 'deferred', 'no compaction: it failed a moment ago');
      return 'deferred';
    }
    this.#hasExhaustedScan = head === NO_FRAME;
    if (head !== NO_FRAME) this.#deferral.noteSuccess(order, true);
    else if (!isHurried) this.#deferral.noteFailure(order);
    return head === NO_FRAME ? 'failed' : head;
  }

  wakeKcompactd(order: number): void {
    this.#kcompactdOrder = Math.max(this.#kcompactdOrder, order);
  }

  /** kcompactd_do_work: makes one block of the order that was asked for, and sleeps again. */
  runKcompactd(): void {
    const { buddy, counters } = this.#system;
    const order = this.#kcompactdOrder;
    this.#kcompactdOrder = 0;
    if (order === 0 || buddy.hasBlock(order) || this.shortfall(order) > 0) return;
    counters.add('compact_daemon_wake');
    if (this.#deferral.putsOff(order)) return;
    this.#run(order, false, false);
    if (buddy.hasBlock(order)) this.#deferral.noteSuccess(order, false);
    else this.#deferral.noteFailure(order);
  }

  /** reset_isolation_suitable. */
  forgetExhaustedScan(): void {
    if (!this.#hasExhaustedScan) return;
    this.#hasExhaustedScan = false;
    this.#history.forget();
  }

  /** compact_zone. Returns the block that a direct run takes for its caller, or NO_FRAME. */
  #run(order: number, isHurried: boolean, isDirect: boolean): number {
    const system = this.#system;
    const { buddy, clock, cpuList, profile, trace } = system;
    const history = this.#history;
    buddy.listAllMemory();
    if (this.#deferral.isStartingAfresh(order)) this.forgetExhaustedScan();
    const { migrateFrom: migrateAt, freeFrom: freeAt } = history;
    const scan: Scan = { history, order, isHurried, migrateAt, freeAt, scannedPages: 0, movedPages: 0 };
    const [sources, targets] = [new MigrateScanner(system, scan), new FreeScanner(system, scan)];
    for (let haveMet = false; !haveMet && !buddy.hasBlock(order);) {
      const folios = sources.nextFolios();
      haveMet = folios.length === 0 || !this.#move(scan, folios, targets);
      cpuList.drain();
      if (haveMet) history.rewind();
    }
    const succeeded = buddy.hasBlock(order);
    const head = succeeded && isDirect ? buddy.allocate(order, true) : NO_FRAME;
    // The block went straight to the caller and was never seen free. So the run goes on for one more batch, whose
    // pages stay on the CPU's list. If that empties a pageblock too, the next run finds two.
    if (head !== NO_FRAME && profile.compactionOvershoots && !buddy.hasBlock(order)) {
      this.#move(scan, sources.nextFolios(true), targets);
    }

    const reason = succeeded ? 'compacted' : 'failed';
    const result = succeeded ? 'freed a block' : 'freed no block: it found nothing more to move, or nowhere to put it';
    const work = `moved ${scan.movedPages} pages and ${result}`;
    if (isDirect) {
      const ms = scan.movedPages * COST_MS.migratePage + scan.scannedPages * COST_MS.scanPage;
      trace?.stall('compaction', reason, `direct compaction, which ${work}`, ms);
      clock.stall(ms);
    } else trace?.note('compaction', reason, `kcompactd ${work}`);
    return head;
  }

  /** Returns false if it runs out of free frames. */
  #move(scan: Scan, folios: readonly number[], targets: FreeScanner): boolean {
    const system = this.#system;
    const { counters, frames } = system;
    for (const head of folios) {
      const [order, pages] = [frames.orderOf(head), frames.pagesOf(head)];
      const target = targets.take(order);
      if (target === NO_FRAME) {
        counters.add('pgmigrate_fail', pages);
        return false;
      }
      migrate(system, head, makeFolio(system, target, order, frames.useOf(head)), order === 0);
      scan.movedPages += pages;
      counters.add('compact_isolated', 2 * pages);
    }
    return true;
  }
}
