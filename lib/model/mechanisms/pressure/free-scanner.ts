import { Mobility } from '../../state/memory/buddy';
import { NO_FRAME, Use } from '../../state/memory/frames';
import type { System } from '../system';
import { BATCH_PAGES, type Scan, shortcutBudget } from './scan-history';
import { Targets } from './targets';

/** isolate_freepages: finds free frames to move pages into, as high in memory as it easily can. */
export class FreeScanner {
  readonly #system: System;
  readonly #scan: Scan;
  readonly #targets: Targets;
  /** The free list that last had a block high enough. */
  #searchOrder: number;
  /** How many pages the targets should hold, for the rest of the batch to move. */
  #wanted = 0;

  constructor(system: System, scan: Scan) {
    this.#system = system;
    this.#scan = scan;
    this.#targets = new Targets(system);
    this.#searchOrder = scan.order - 1;
  }

  /** A free block of `order`, or NO_FRAME. If it has none in hand, it looks for `wanted` pages. */
  take(order: number, wanted: number): number {
    const targets = this.#targets;
    for (;;) {
      const frame = targets.take(order);
      if (frame !== NO_FRAME) return frame;
      // Linux would now split a compound page that fits none of the blocks. The model looks on for one that it fits.
      const tooSmall = targets.pages;
      this.#wanted = tooSmall + wanted;
      this.#takeShortcut();
      if (targets.pages === tooSmall) this.#descend();
      if (targets.pages === tooSmall) return NO_FRAME;
    }
  }

  /** Ends the run. The next one goes back up to any pageblock from which frames were left over. */
  release(): void {
    const { history } = this.#scan;
    const highest = this.#targets.release();
    if (highest !== NO_FRAME) history.freeFrom = Math.max(history.freeFrom, this.#system.geometry.slotStart(highest));
  }

  #hasEnough(): boolean {
    return this.#targets.pages >= this.#wanted;
  }

  /** fast_isolate_freepages: takes one block from the free lists, if it finds one in the top half of what is left. */
  #takeShortcut(): void {
    const { geometry } = this.#system;
    const scan = this.#scan;
    const { history } = scan;
    const below = (share: number): number =>
      geometry.slotStart(scan.freeAt - Math.floor((scan.freeAt - scan.migrateAt) * share));
    const topHalf = below(1 / 2);
    // The top is only put on record when the visits are first forgotten. Until then every search counts as the first.
    const isFirst = !history.hasForgotten || scan.freeAt >= history.lastPageblock;
    let frame = this.#searchFreeLists(below(1 / 4), topHalf, isFirst ? geometry.hugePages : shortcutBudget(scan));
    if (frame !== NO_FRAME) this.#targets.add(frame);
    else {
      scan.failedShortcuts++;
      if (!isFirst || !scan.isDirect) return;
      // The lists show nothing in the top half, so a first search gives all of that up.
      frame = scan.freeAt = topHalf;
    }
    if (scan.isHurried || this.#hasEnough()) return;
    this.#gather(geometry.slotStart(frame), 1);
    if (!this.#hasEnough()) history.visit(frame);
  }

  /** Goes through each list from its back. A block from `good` up ends the search, and one from `fair` up cuts it short. */
  #searchFreeLists(good: number, fair: number, budget: number): number {
    const { buddy, geometry } = this.#system;
    const scan = this.#scan;
    let [best, highest, most] = [NO_FRAME, 0, Math.max(budget >> 1, 1)];
    for (let tried = 0; tried < scan.order && best === NO_FRAME; tried++) {
      const order = (this.#searchOrder - tried + scan.order) % scan.order;
      let seen = 0;
      for (
        const length = buddy.movableBlocks(order);
        seen < length && best < good && (seen === 0 || seen < most);
        seen++
      ) {
        const frame = buddy.bringMovableForward(order);
        highest = Math.max(highest, frame);
        if (frame >= fair && frame > best) [best, most] = [frame, most >> 1];
      }
      this.#count(seen);
      if (best >= good) [this.#searchOrder, scan.failedShortcuts] = [order, 0];
      else if (best !== NO_FRAME) buddy.startMovableAt(order, best);
      else if (seen >= most) most = Math.max(most >> 1, 1);
    }
    if (best === NO_FRAME) this.#searchOrder = (this.#searchOrder + scan.order - 1) % scan.order;
    const pageblock = geometry.slotStart(highest);
    if (pageblock > 0 && pageblock >= scan.history.freeFrom) scan.history.freeFrom = pageblock - geometry.hugePages;
    return best;
  }

  /** Goes down through the pageblocks. The more of them have nothing, the fewer frames of the next it looks at. */
  #descend(): void {
    const { buddy, geometry } = this.#system;
    const scan = this.#scan;
    const { history } = scan;
    let stride = scan.isHurried ? BATCH_PAGES : 1;
    while (!this.#hasEnough() && geometry.slotStart(scan.freeAt) > scan.migrateAt) {
      const pageblock = geometry.slotStart(scan.freeAt);
      if (!history.hasVisited(pageblock) && buddy.mobilityAt(pageblock) !== Mobility.Unmovable) {
        const before = this.#targets.pages;
        scan.freeAt = this.#gather(scan.freeAt, stride);
        if (scan.freeAt < pageblock + geometry.hugePages) return;
        history.visit(pageblock);
        history.freeFrom = Math.min(history.freeFrom, pageblock);
        stride = this.#targets.pages > before ? 1 : Math.min(2 * stride, BATCH_PAGES);
      }
      scan.freeAt = pageblock - geometry.hugePages;
    }
  }

  /** Takes free blocks from `start` on, until there are enough or the pageblock ends. Returns where it stopped. */
  #gather(start: number, stride: number): number {
    const { frames, geometry } = this.#system;
    const end = geometry.slotCeiling(start + 1);
    let [frame, seen] = [start, 0];
    for (; frame < end && !this.#hasEnough(); seen++) {
      const isTarget = frames.useOf(frame) === Use.FreeHead && frames.orderOf(frame) < this.#scan.order;
      if (isTarget) frame += this.#targets.add(frame) - 1;
      frame += this.#hasEnough() ? 1 : stride;
    }
    this.#count(seen);
    return Math.min(frame, end);
  }

  #count(pages: number): void {
    this.#system.counters.add('compact_free_scanned', pages);
    this.#scan.scannedPages += pages;
  }
}
