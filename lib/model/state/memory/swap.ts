import type { State } from '../state';
import { put } from './folio';
import { Flag, NO_FRAME } from './frames';
import { NO_CELL, SwapClusters } from './swap-clusters';

/** The swap device, in cells of one page, and the swap cache: the pages that are both in a cell and in memory. */
export class Swap {
  usedCells = 0;
  readonly content: Uint8Array;
  /** zeromap: 1 for each cell whose folio held only zeros, and so was never written to the device. */
  readonly isZeroMarked: Uint8Array;
  /** swap_map: the entries that point at each cell, plus one while it is cached. */
  readonly users: Uint16Array;
  readonly #state: State;
  readonly #frameOfCell = new Map<number, number>();
  readonly #cellOfFrame = new Map<number, number>();
  readonly #clusters: SwapClusters;

  /** The usable cells count from 1: cell 0 holds the device's header. */
  constructor(
    state: State,
    readonly cells: number,
  ) {
    this.#state = state;
    this.content = new Uint8Array(cells + 1);
    this.isZeroMarked = new Uint8Array(cells + 1);
    this.users = new Uint16Array(cells + 1);
    this.users[0] = 1;
    this.#clusters = new SwapClusters(this.users, state.geometry.hugeOrder, state.profile.swapPrefersUsedClusters);
  }

  get cachedPages(): number {
    return this.#frameOfCell.size;
  }

  get isFull(): boolean {
    return this.usedCells === this.cells;
  }

  /** Finds 2^order aligned free cells, and makes the caller a user of each. */
  allocate(order: number): number {
    const first = this.#clusters.take(order);
    if (first === NO_CELL) return NO_CELL;
    this.users.fill(1, first, first + (1 << order));
    this.usedCells += 1 << order;
    return first;
  }

  /** swp_swapcount. */
  entriesFor(cell: number): number {
    return this.users[cell]! - Number(this.#frameOfCell.has(cell));
  }

  /** swap_duplicate. */
  share(cell: number): void {
    this.users[cell]!++;
  }

  /** swap_free. */
  release(cell: number): void {
    if (--this.users[cell]! > 0) return;
    this.usedCells--;
    this.#clusters.giveBack(cell);
  }

  /** free_swap_and_cache: for an entry that goes away unread. */
  discard(cell: number): void {
    this.release(cell);
    const frame = this.cachedFrame(cell);
    if (frame !== NO_FRAME && this.#state.frames.mappings(frame) === 0) this.uncacheIfUnused(frame);
  }

  isCached(frame: number): boolean {
    return this.#cellOfFrame.size > 0 && this.#cellOfFrame.has(frame);
  }

  cachedFrame(cell: number): number {
    return this.#frameOfCell.get(cell) ?? NO_FRAME;
  }

  cellOf(frame: number): number {
    return this.#cellOfFrame.get(frame) ?? NO_CELL;
  }

  /** The cache takes over the caller's reference to the page. */
  cache(cell: number, frame: number): void {
    this.share(cell);
    this.#frameOfCell.set(cell, frame);
    this.#cellOfFrame.set(frame, cell);
  }

  uncache(frame: number): void {
    const cell = this.cellOf(frame);
    this.#frameOfCell.delete(cell);
    this.#cellOfFrame.delete(frame);
    this.release(cell);
    this.#state.frames.set(frame, Flag.Dirty);
    put(this.#state, frame);
  }

  /** folio_free_swap: gives up the cell of a cached page if no entry points at it. */
  uncacheIfUnused(frame: number): void {
    if (this.isCached(frame) && this.users[this.cellOf(frame)] === 1) this.uncache(frame);
  }

  moveCached(from: number, to: number): void {
    if (!this.isCached(from)) return;
    const cell = this.cellOf(from);
    this.#cellOfFrame.delete(from);
    this.#cellOfFrame.set(to, cell);
    this.#frameOfCell.set(cell, to);
  }
}
