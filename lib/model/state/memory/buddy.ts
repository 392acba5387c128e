import { blockStart, type Geometry } from '../../terms/geometry';
import { FrameLists } from './frame-lists';
import { type Frames, NO_FRAME, Use } from './frames';

/** Memory is grouped by mobility in pageblocks, each the size of a huge page, so that unmovable pages spoil few. */
export const Mobility = {
  Movable: 0,
  Unmovable: 1,
  /** ZONE_MOVABLE, what `kernelcore=` leaves over: never lent to the kernel. */
  MovableOnly: 2,
} as const;
export type Mobility = (typeof Mobility)[keyof typeof Mobility];

const MOBILITIES = 3;

/** The buddy allocator: free memory as aligned blocks of 2^order frames, one list for each order and mobility. */
export class Buddy {
  freePages: number;
  readonly #frames: Frames;
  readonly #geometry: Geometry;
  readonly #mobilityOfBlock: Uint8Array;
  readonly #lists: FrameLists;
  /** Frames from here up are free but on no list yet, so that a large machine costs nothing until it is used. */
  listedPages = 0;

  /** Frames from `movableZoneStart` up take only movable pages. */
  constructor(
    frames: Frames,
    geometry: Geometry,
    readonly movableZoneStart = frames.count,
  ) {
    this.#frames = frames;
    this.#geometry = geometry;
    this.freePages = frames.count;
    this.#mobilityOfBlock = new Uint8Array(Math.ceil(frames.count / geometry.hugePages));
    this.#lists = new FrameLists(frames, (geometry.maxOrder + 1) * MOBILITIES);
    if (movableZoneStart < frames.count) {
      this.#mobilityOfBlock.fill(Mobility.MovableOnly, movableZoneStart >> geometry.hugeOrder);
      this.listAllMemory();
    }
  }

  mobilityAt(frame: number): Mobility {
    return this.#mobilityOfBlock[frame >> this.#geometry.hugeOrder] as Mobility;
  }

  /** rmqueue. Returns the first frame, or NO_FRAME. */
  allocate(order: number, movable: boolean): number {
    const own = movable ? Mobility.Movable : Mobility.Unmovable;
    let frame = movable && this.#hasMovableZone() ? this.#takeSmallest(order, Mobility.MovableOnly) : NO_FRAME;
    if (frame === NO_FRAME) frame = this.#takeSmallest(order, own);
    if (frame !== NO_FRAME) return frame;
    if (this.#listMoreMemory() && movable) return this.allocate(order, movable);
    return this.#steal(order, own);
  }

  /** __free_one_page: joins the block with its buddy for as long as that is free too. */
  free(frame: number, order: number): void {
    const frames = this.#frames;
    this.freePages += 1 << order;
    if (order === 0) frames.use[frame] = Use.Free;
    else frames.use.fill(Use.Free, frame, frame + (1 << order));
    for (; order < this.#geometry.maxOrder; order++) {
      const buddy = frame ^ (1 << order);
      if (!this.#isFreeBlock(buddy, order) || this.mobilityAt(buddy) !== this.mobilityAt(frame)) break;
      this.#unlink(buddy);
      frame &= buddy;
    }
    this.#link(frame, order);
    // A block that may soon be part of one four times its size is the last to be handed out.
    if (
      order < this.#geometry.maxOrder - 1 &&
      this.#isFreeBlock(blockStart(frame, order + 1) ^ (2 << order), order + 1)
    ) {
      this.#lists.rotateBack(order * MOBILITIES + this.mobilityAt(frame));
    }
  }

  /** Takes the first 2^order frames of the free block at `frame`, and leaves the rest free. */
  take(frame: number, order: number): number {
    let size = this.#frames.orderOf(frame);
    const mobility = this.mobilityAt(frame);
    this.#unlink(frame, size, mobility);
    while (size-- > order) this.#link(frame + (1 << size), size, mobility);
    this.freePages -= 1 << order;
    return frame;
  }

  /** At boot, for the zero page. Its pageblock is the kernel's from then on. */
  takeFirstFrame(): number {
    this.#listMoreMemory();
    const order = Math.min(this.#frames.orderOf(0), this.#geometry.hugeOrder);
    this.freeWithoutMerging(this.take(0, order), order);
    this.setMobility(0, Mobility.Unmovable);
    return this.take(0, 0);
  }

  /** Lists a block as it is, without looking for its buddy: for copying another machine's free lists. */
  freeWithoutMerging(frame: number, order: number): void {
    this.freePages += 1 << order;
    this.#link(frame, order);
  }

  /** The number of free blocks of each order, as in /proc/buddyinfo. */
  freeBlocks(mobilities: readonly Mobility[] = Object.values(Mobility)): number[] {
    const { maxOrder } = this.#geometry;
    const untouched = mobilities.includes(Mobility.Movable) ? this.#frames.count - this.listedPages : 0;
    return Array.from({ length: maxOrder + 1 }, (_, order) =>
      mobilities.reduce<number>(
        (sum, mobility) => sum + this.#lists.lengths[order * MOBILITIES + mobility]!,
        order === maxOrder ? untouched >> order : (untouched >> order) & 1,
      ),
    );
  }

  hasBlock(order: number): boolean {
    const unlisted = this.#frames.count - this.listedPages;
    return unlisted >= 1 << order || this.#lists.lengths.subarray(order * MOBILITIES).some(Boolean);
  }

  /** The order of the block from which the next small movable page comes, or -1 if its own lists have none. */
  smallestMovableOrder(): number {
    let order = 0;
    while (order <= this.#geometry.maxOrder && this.movableBlocks(order) === 0) order++;
    return order <= this.#geometry.maxOrder ? order : -1;
  }

  /** The length of the list that compaction searches for free frames. */
  movableBlocks(order: number): number {
    return this.#lists.lengths[this.#highestMovableList(order)]!;
  }

  /** The block at the back of that list, which comes to its front. */
  bringMovableForward(order: number): number {
    return this.#lists.rotate(this.#highestMovableList(order));
  }

  /** The block at the front of that list, which goes to its back. */
  sendMovableBack(order: number): number {
    return this.#lists.rotateBack(this.#highestMovableList(order));
  }

  /** Turns that list until the block at `frame` is at its front. */
  startMovableAt(order: number, frame: number): void {
    this.#lists.rotateTo(this.#highestMovableList(order), frame);
  }

  /** Call before walking physical memory. */
  listAllMemory(): void {
    while (this.#listMoreMemory());
  }

  /** set_pageblock_migratetype and move_freepages_block. No free block may reach beyond the pageblock. */
  setMobility(frame: number, mobility: Mobility): void {
    const frames = this.#frames;
    const start = this.#geometry.slotStart(frame);
    const end = Math.min(start + this.#geometry.hugePages, frames.count);
    const freeHeads: number[] = [];
    for (let each = start; each < end; each++) if (frames.use[each] === Use.FreeHead) freeHeads.push(each);
    for (const head of freeHeads) this.#unlink(head);
    this.#mobilityOfBlock[start >> this.#geometry.hugeOrder] = mobility;
    for (const head of freeHeads) this.#link(head, frames.orderOf(head));
  }

  #isFreeBlock(frame: number, order: number): boolean {
    const frames = this.#frames;
    return frame < frames.count && frames.use[frame] === Use.FreeHead && frames.order[frame] === order;
  }

  #hasMovableZone(): boolean {
    return this.movableZoneStart < this.#frames.count;
  }

  #highestMovableList(order: number): number {
    return order * MOBILITIES + (this.#hasMovableZone() ? Mobility.MovableOnly : Mobility.Movable);
  }

  #listMoreMemory(): boolean {
    const start = this.listedPages;
    const end = start < this.movableZoneStart ? this.movableZoneStart : this.#frames.count;
    if (start === end) return false;
    let order = this.#geometry.maxOrder;
    while (blockStart(start, order) !== start || start + (1 << order) > end) order--;
    this.listedPages += 1 << order;
    this.#link(start, order);
    return true;
  }

  #takeSmallest(order: number, mobility: Mobility): number {
    for (let size = order; size <= this.#geometry.maxOrder; size++) {
      const frame = this.#lists.newest(size * MOBILITIES + mobility);
      if (frame !== NO_FRAME) return this.take(frame, order);
    }
    return NO_FRAME;
  }

  /** __rmqueue_fallback: takes from the other mobility's largest block, and claims its pageblock if half is free. */
  #steal(order: number, thief: Mobility): number {
    const { hugeOrder, maxOrder } = this.#geometry;
    const victim = thief === Mobility.Movable ? Mobility.Unmovable : Mobility.Movable;
    for (let size = maxOrder; size >= order; size--) {
      const frame = this.#lists.newest(size * MOBILITIES + victim);
      if (frame === NO_FRAME) continue;
      if (size > hugeOrder) this.freeWithoutMerging(this.take(frame, hugeOrder), hugeOrder);
      if (size >= hugeOrder - 1) this.setMobility(frame, thief);
      return this.take(frame, order);
    }
    return NO_FRAME;
  }

  #link(frame: number, order: number, mobility = this.mobilityAt(frame)): void {
    this.#frames.use[frame] = Use.FreeHead;
    this.#frames.order[frame] = order;
    this.#lists.add(order * MOBILITIES + mobility, frame);
  }

  #unlink(frame: number, order = this.#frames.orderOf(frame), mobility = this.mobilityAt(frame)): void {
    this.#frames.use[frame] = Use.Free;
    this.#lists.remove(order * MOBILITIES + mobility, frame);
  }
}
