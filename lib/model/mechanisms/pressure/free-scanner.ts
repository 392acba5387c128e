import { Mobility } from '../../state/memory/buddy';
import { NO_FRAME, Use } from '../../state/memory/frames';
import type { System } from '../system';
import { BATCH_PAGES, type Scan } from './scan-history';

/** How many free blocks of one order are looked at for a high one, before and after the scanner has left the top. */
const FREE_LIST_SEARCH = { first: 256, later: 16 };

/** isolate_freepages: finds free frames to move pages into, as high in memory as it easily can. */
export class FreeScanner {
  readonly #system: System;
  readonly #scan: Scan;
  /** The frames that it is going through, of which it looks at every `stride`th. */
  #stretch = { next: 0, end: 0, stride: 1 };
  /** The free list that last had a block high enough. */
  #searchOrder: number;

  constructor(system: System, scan: Scan) {
    this.#system = system;
    this.#scan = scan;
    this.#searchOrder = scan.order - 1;
  }

  /** Takes a free block of `order`. Returns NO_FRAME once the scanners have met. */
  take(order: number): number {
    let frame = this.#searchStretch(order);
    if (frame === NO_FRAME) frame = this.#searchFreeLists(order);
    if (frame === NO_FRAME) frame = this.#descend(order);
    return frame === NO_FRAME ? NO_FRAME : this.#system.buddy.take(frame, order);
  }

  #searchStretch(order: number): number {
    const { frames } = this.#system;
    const stretch = this.#stretch;
    let [found, scanned] = [NO_FRAME, 0];
    for (; found === NO_FRAME && stretch.next < stretch.end; scanned++) {
      if (frames.useOf(stretch.next) === Use.FreeHead && frames.orderOf(stretch.next) >= order) found = stretch.next;
      stretch.next += found === NO_FRAME ? stretch.stride : 1 << order;
    }
    this.#count(scanned);
    return found;
  }

  /** fast_isolate_freepages: tries the oldest entries of the free lists for one in the top half of what is left. */
  #searchFreeLists(order: number): number {
    const { frames, geometry } = this.#system;
    const scan = this.#scan;
    const distance = scan.freeAt - scan.migrateAt;
    const topQuarter = Math.max(geometry.slotStart(scan.freeAt - (distance >> 2)), scan.migrateAt);
    const topHalf = Math.max(geometry.slotStart(scan.freeAt - (distance >> 1)), scan.migrateAt);
    const isAtTop = scan.freeAt === scan.history.lastPageblock;
    for (let tried = 0; tried < scan.order; tried++) {
      const size = (this.#searchOrder - tried + scan.order) % scan.order;
      const frame = size < order ? NO_FRAME : this.#highestOnList(size, topQuarter, isAtTop);
      if (frame < topHalf) continue;
      this.#searchOrder = size;
      if (scan.isHurried) this.#stretch = { next: frame + (1 << order), end: frame + frames.pagesOf(frame), stride: 1 };
      else this.#enter(geometry.slotStart(frame), 1);
      return frame;
    }
    // The lists show nothing in the top half, so a first search gives all of that up.
    if (isAtTop) scan.freeAt = Math.min(topHalf, scan.freeAt);
    return NO_FRAME;
  }

  #highestOnList(order: number, highEnough: number, isAtTop: boolean): number {
    const { buddy } = this.#system;
    const most = Math.min(isAtTop ? FREE_LIST_SEARCH.first : FREE_LIST_SEARCH.later, buddy.movableBlocks(order));
    let [highest, scanned] = [NO_FRAME, 0];
    for (; scanned < most && highest < highEnough; scanned++) highest = Math.max(highest, buddy.rotateMovable(order));
    this.#count(scanned);
    return highest;
  }

  /** Goes down through the pageblocks. The more of them have nothing, the fewer frames of the next it looks at. */
  #descend(order: number): number {
    const { buddy, geometry } = this.#system;
    const scan = this.#scan;
    let stride = scan.isHurried ? BATCH_PAGES : 1;
    while (scan.freeAt >= scan.migrateAt) {
      const start = scan.freeAt;
      scan.freeAt -= geometry.hugePages;
      if (scan.history.hasVisited(start) || buddy.mobilityAt(start) === Mobility.Unmovable) continue;
      scan.history.freeFrom = start;
      this.#enter(start, stride);
      const frame = this.#searchStretch(order);
      if (frame !== NO_FRAME) return frame;
      stride = Math.min(2 * stride, BATCH_PAGES);
    }
    return NO_FRAME;
  }

  #enter(pageblock: number, stride: number): void {
    const { frames, geometry } = this.#system;
    this.#scan.history.visit(pageblock);
    this.#stretch = { next: pageblock, end: Math.min(pageblock + geometry.hugePages, frames.count), stride };
  }

  #count(pages: number): void {
    this.#system.counters.add('compact_free_scanned', pages);
    this.#scan.scannedPages += pages;
  }
}
