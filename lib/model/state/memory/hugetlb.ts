import type { State } from '../state';
import { makeFolio } from './folio';
import { NO_FRAME, Use } from './frames';

/** The hugetlbfs reserve: huge pages set aside at boot, which THP and reclaim never touch. */
export class HugetlbReserve {
  total = 0;
  readonly #state: State;
  readonly #free: number[] = [];

  constructor(state: State) {
    this.#state = state;
  }

  get freePages(): number {
    return this.#free.length;
  }

  /** Free pages that are promised to mappings which have not touched them yet. */
  get reservedPages(): number {
    const { geometry, spaces } = this.#state;
    let reserved = 0;
    for (const space of spaces) {
      for (const { ownsReservation, start, end } of space.vmas) {
        if (ownsReservation) reserved += (end - start) / geometry.hugePages - space.table.within(start, end).length;
      }
    }
    return Math.min(reserved, this.freePages);
  }

  get availablePages(): number {
    return this.freePages - this.reservedPages;
  }

  /** Like `hugepages=`, sets aside as many as it can. */
  grow(pages: number): void {
    const { buddy, frames, geometry, watermarks } = this.#state;
    for (; this.total < pages && buddy.freePages - geometry.hugePages >= watermarks.min; this.total++) {
      const head = buddy.allocate(geometry.hugeOrder, true);
      if (head === NO_FRAME) return;
      this.giveBack(makeFolio(this.#state, head, geometry.hugeOrder, Use.Hugetlb));
      frames.refcount[head] = 0;
    }
  }

  /** Returns NO_FRAME rather than break a promise to another mapping. */
  take(isReserved: boolean): number {
    const { frames, geometry } = this.#state;
    const head = isReserved || this.availablePages > 0 ? this.#free.pop() : undefined;
    if (head !== undefined) frames.prepare(head, geometry.hugeOrder, Use.Hugetlb);
    return head ?? NO_FRAME;
  }

  giveBack(head: number): void {
    this.#free.push(head);
  }
}
