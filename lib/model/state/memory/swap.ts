import type { State } from '../state';
import { put } from './folio';
import { Flag, NO_FRAME } from './frames';

export const NO_SLOT = -1;

/** The swap device, in slots of one page, and the swap cache: the pages that are both in a slot and in memory. */
export class Swap {
  usedSlots = 0;
  readonly content: Uint8Array;
  /** swap_map: the entries that point at each slot, plus one while it is cached. */
  readonly users: Uint16Array;
  readonly #state: State;
  readonly #frameOfSlot = new Map<number, number>();
  readonly #slotOfFrame = new Map<number, number>();
  /** For each order, where the search for free slots goes on. */
  readonly #cursors: number[] = [];
  /** Orders for which the last search failed, with nothing freed since. */
  #exhaustedOrders = 0;

  constructor(
    state: State,
    readonly slots: number,
  ) {
    this.#state = state;
    this.content = new Uint8Array(slots);
    this.users = new Uint16Array(slots);
  }

  get cachedPages(): number {
    return this.#frameOfSlot.size;
  }

  get isFull(): boolean {
    return this.usedSlots === this.slots;
  }

  /** Finds 2^order aligned free slots, and makes the caller a user of each. */
  allocate(order: number): number {
    if (this.#exhaustedOrders & (1 << order)) return NO_SLOT;
    const blocks = this.slots >> order;
    const cursor = this.#cursors[order] ?? 0;
    for (let tried = 0; tried < blocks; tried++) {
      const block = (cursor + tried) % blocks;
      const [first, end] = [block << order, (block + 1) << order];
      let slot = first;
      while (slot < end && this.users[slot] === 0) slot++;
      if (slot < end) continue;
      this.#cursors[order] = block;
      this.users.fill(1, first, end);
      this.usedSlots += end - first;
      return first;
    }
    this.#exhaustedOrders |= 1 << order;
    return NO_SLOT;
  }

  /** swp_swapcount. */
  entriesFor(slot: number): number {
    return this.users[slot]! - Number(this.#frameOfSlot.has(slot));
  }

  /** swap_duplicate. */
  share(slot: number): void {
    this.users[slot]!++;
  }

  /** swap_free. */
  release(slot: number): void {
    if (--this.users[slot]! > 0) return;
    this.usedSlots--;
    this.#exhaustedOrders = 0;
  }

  /** free_swap_and_cache: for an entry that goes away unread. */
  discard(slot: number): void {
    this.release(slot);
    const frame = this.cachedFrame(slot);
    if (frame !== NO_FRAME && this.#state.frames.mappings(frame) === 0) this.uncacheIfUnused(frame);
  }

  isCached(frame: number): boolean {
    return this.#slotOfFrame.size > 0 && this.#slotOfFrame.has(frame);
  }

  cachedFrame(slot: number): number {
    return this.#frameOfSlot.get(slot) ?? NO_FRAME;
  }

  slotOf(frame: number): number {
    return this.#slotOfFrame.get(frame) ?? NO_SLOT;
  }

  /** The cache takes over the caller's reference to the page. */
  cache(slot: number, frame: number): void {
    this.share(slot);
    this.#frameOfSlot.set(slot, frame);
    this.#slotOfFrame.set(frame, slot);
  }

  uncache(frame: number): void {
    const slot = this.slotOf(frame);
    this.#frameOfSlot.delete(slot);
    this.#slotOfFrame.delete(frame);
    this.release(slot);
    this.#state.frames.set(frame, Flag.Dirty);
    put(this.#state, frame);
  }

  /** folio_free_swap: gives up the slot of a cached page if no entry points at it. */
  uncacheIfUnused(frame: number): void {
    if (this.isCached(frame) && this.users[this.slotOf(frame)] === 1) this.uncache(frame);
  }

  moveCached(from: number, to: number): void {
    if (!this.isCached(from)) return;
    const slot = this.slotOf(from);
    this.#slotOfFrame.delete(from);
    this.#slotOfFrame.set(to, slot);
    this.#frameOfSlot.set(slot, to);
  }
}
