import { placeOf } from '../space/rmap';
import type { Vma } from '../space/vma';
import type { State } from '../state';
import { Flag, NO_FRAME } from './frames';

/** The deferred split queue: anonymous huge pages that may be wasting memory, to be split when it runs short. */
export class SplitQueue {
  readonly heads = new Set<number>();
  readonly #state: State;
  #exempt = NO_FRAME;

  constructor(state: State) {
    this.#state = state;
  }

  /** deferred_split_folio. A page counts once, however much more of it is unmapped later. */
  addPartiallyMapped(head: number, vma?: Vma): void {
    const { counters, frames, trace } = this.#state;
    if (!frames.isAnonymous(head) || frames.has(head, Flag.PartiallyMapped) || head === this.#exempt) return;
    frames.set(head, Flag.PartiallyMapped);
    this.heads.add(head);
    counters.addForSize(frames.orderOf(head), 'split_deferred');
    const message = 'part of a huge page lost its last mapping: it is queued, and frees nothing until it is split';
    trace?.of('deferred-split', placeOf(this.#state, head, vma), { reason: 'partial-unmap', message });
  }

  /** Every new huge page may turn out to be mostly unused. */
  addNew(head: number): void {
    const { profile, settings } = this.#state;
    if (profile.shrinksUnderused && settings.shrinkUnderused) this.heads.add(head);
  }

  remove(head: number): void {
    this.heads.delete(head);
    this.#state.frames.clear(head, Flag.PartiallyMapped);
  }

  /** For work that unmaps all of a folio, page by page, and is known to the kernel as such. */
  exempting<Result>(head: number, work: () => Result): Result {
    this.#exempt = head;
    const result = work();
    this.#exempt = NO_FRAME;
    return result;
  }
}
