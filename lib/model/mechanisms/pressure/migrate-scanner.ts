import { Mobility } from '../../state/memory/buddy';
import { NO_FRAME, Use } from '../../state/memory/frames';
import { blockStart, LARGEST_CHEAP_ORDER } from '../../terms/geometry';
import type { System } from '../system';
import { isMovable } from './migrate';
import { BATCH_PAGES, type Scan, shortcutBudget } from './scan-history';

/** isolate_migratepages: climbs from the bottom of memory, and finds the pages that are to move. */
export class MigrateScanner {
  readonly #system: System;
  readonly #scan: Scan;
  /** The lowest free frame that has served as a shortcut. When shortcuts first fail, the climb goes on from there. */
  #lowestShortcut = Infinity;
  #hasGoneBack = false;

  constructor(system: System, scan: Scan) {
    this.#system = system;
    this.#scan = scan;
  }

  /** The folios to move next, all from one pageblock: perhaps none, at most a batch or, with `takesAll`, all of them. */
  nextBatch(takesAll: boolean): number[] {
    const { geometry } = this.#system;
    const scan = this.#scan;
    const mayJump = geometry.isSlotAligned(scan.migrateAt) && scan.order > LARGEST_CHEAP_ORDER;
    if (mayJump && this.#takeShortcut() && scan.history.hasVisited(scan.migrateAt)) {
      // Some kernels mark the pageblock of a shortcut as visited, and then obey their own mark.
      scan.history.resumeAfter(scan.migrateAt, scan.isHurried);
      scan.migrateAt += geometry.hugePages;
      return [];
    }
    while (geometry.slotStart(scan.migrateAt) < geometry.slotStart(scan.freeAt)) {
      const pageblock = geometry.slotStart(scan.migrateAt);
      // Only a scanner that comes to a pageblock's first frame asks whether it has been visited.
      const isVisited = scan.migrateAt === pageblock && scan.history.hasVisited(pageblock);
      if (!isVisited && this.#isPromising(pageblock)) return this.#collect(pageblock, takesAll);
      if (!isVisited) scan.history.resumeAfter(pageblock, scan.isHurried);
      scan.migrateAt = pageblock + geometry.hugePages;
    }
    return [];
  }

  /**
   * fast_find_migrateblock: jumps to a pageblock not far ahead, or behind, that the free lists show to be partly free.
   * Returns whether it has jumped.
   */
  #takeShortcut(): boolean {
    const { geometry, profile } = this.#system;
    const scan = this.#scan;
    const from = scan.migrateAt;
    const frame = this.#searchFreeLists();
    if (frame === NO_FRAME) {
      scan.failedShortcuts++;
      if (this.#lowestShortcut < Infinity && !this.#hasGoneBack) {
        [scan.migrateAt, this.#hasGoneBack] = [this.#lowestShortcut, true];
      }
      return false;
    }
    this.#lowestShortcut = Math.min(this.#lowestShortcut, frame);
    scan.failedShortcuts = 0;
    scan.migrateAt = geometry.slotStart(frame);
    if (!profile.compactionFinishesPageblocks) scan.history.visit(frame);
    return scan.migrateAt !== from;
  }

  #searchFreeLists(): number {
    const { buddy, geometry } = this.#system;
    const scan = this.#scan;
    const reach = (scan.freeAt - scan.migrateAt) >> (scan.migrateAt === 0 ? 1 : 3);
    const ceiling = geometry.slotStart(scan.migrateAt + reach);
    let budget = shortcutBudget(scan);
    for (let order = scan.order - 1; order >= LARGEST_CHEAP_ORDER && budget > 0; order--) {
      // Whatever is looked at goes to the back of its list, and so does the first entry that is past the budget.
      for (let unseen = buddy.movableBlocks(order); unseen > 0; unseen--) {
        const frame = buddy.sendMovableBack(order);
        if (budget-- === 0) break;
        if (frame < ceiling && !scan.history.hasVisited(frame)) return frame;
      }
    }
    return NO_FRAME;
  }

  #isPromising(pageblock: number): boolean {
    const { buddy, frames, geometry } = this.#system;
    if (!frames.isFree(pageblock) && frames.orderOf(pageblock) >= geometry.hugeOrder) return false;
    return !this.#scan.isHurried || buddy.mobilityAt(pageblock) !== Mobility.Unmovable;
  }

  #collect(pageblock: number, takesAll: boolean): number[] {
    const { counters, frames, geometry, profile } = this.#system;
    const scan = this.#scan;
    const [start, end] = [scan.migrateAt, pageblock + geometry.hugePages];
    let folios: number[] = [];
    let [frame, pages, firstMovable] = [start, 0, NO_FRAME];
    while (frame < end && (takesAll || pages < BATCH_PAGES)) {
      const block = blockStart(frame, scan.order);
      if (scan.isHurried && frame === block && pages > 0) break;
      if (frames.useOf(frame) === Use.FreeHead) frame += frames.pagesOf(frame);
      else if (this.#canMove(frame)) {
        if (firstMovable === NO_FRAME) firstMovable = frame;
        folios.push(frame);
        pages += frames.pagesOf(frame);
        frame += frames.pagesOf(frame);
      } else if (scan.isHurried) {
        // One page that stays spoils the block around it, so a hurried run leaves its neighbours too.
        [folios, pages, frame] = [[], 0, block + (1 << scan.order)];
      } else frame++;
    }
    scan.migrateAt = Math.min(frame, end);
    counters.add('compact_migrate_scanned', scan.migrateAt - start);
    scan.scannedPages += scan.migrateAt - start;

    const isFinished = scan.migrateAt === end && (pages === 0 || takesAll);
    const marksEarly = profile.compactionFinishesPageblocks || firstMovable === pageblock;
    if (start === pageblock && (firstMovable === NO_FRAME ? isFinished : marksEarly)) scan.history.visit(pageblock);
    if (isFinished) scan.history.resumeAfter(pageblock, scan.isHurried);
    return folios;
  }

  /** A frame on the CPU's list, or in the middle of a free block, looks to the scanner like one that the kernel uses. */
  #canMove(frame: number): boolean {
    const { counters, frames } = this.#system;
    if (frames.isFree(frame) || frames.headOf(frame) !== frame || frames.orderOf(frame) >= this.#scan.order)
      return false;
    if (isMovable(this.#system, frame)) return true;
    // Only a pinned page of a program is tried, and fails. The kernel's own are never candidates.
    if (frames.isAnonymous(frame) || frames.useOf(frame) === Use.Shmem) counters.add('pgmigrate_fail');
    return false;
  }
}
