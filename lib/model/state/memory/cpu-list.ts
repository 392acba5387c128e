import { LARGEST_CHEAP_ORDER } from '../../terms/geometry';
import type { State } from '../state';
import { NO_FRAME, Use } from './frames';

/** `high`, in batches. Linux tunes it for each zone, and this is the least that it gets. */
const MOST_BATCHES = 4;

/** zone_batchsize: about one page in 4,096, and at most 63. */
function batchFor(totalPages: number): number {
  const share = Math.min(totalPages >> 12, 64);
  return Math.max(2 ** Math.floor(Math.log2(1.5 * share)) - 1, 1);
}

/**
 * The per-CPU page list. A page that is freed waits here for the next small allocation, and only joins its buddies
 * when the list is drained. The model uses it where that decides the outcome: for the frames that compaction frees.
 */
export class CpuList {
  readonly #state: State;
  /** Oldest first. */
  readonly #singles: number[] = [];
  /** The frames of larger blocks, which small allocations do not take. */
  readonly #others: number[] = [];
  readonly #batch: number;
  #wasLastLarger = false;

  constructor(state: State) {
    this.#state = state;
    this.#batch = batchFor(state.frames.count);
  }

  get isEmpty(): boolean {
    return this.#singles.length === 0;
  }

  /** Takes over the last reference to a small page. */
  add(frame: number): void {
    const state = this.#state;
    const use = state.frames.useOf(frame);
    state.pagesByUse[use]!--;
    if (use === Use.Anonymous) state.anonymousFolios[0]!--;
    state.frames.refcount[frame] = 0;
    this.addUnused(frame, 0);
  }

  /** Frees a block that was taken from the free lists and never put to use. */
  addUnused(start: number, order: number): void {
    const { buddy, frames, pagesByUse } = this.#state;
    if (order > LARGEST_CHEAP_ORDER) return buddy.free(start, order);
    for (let frame = start; frame < start + (1 << order); frame++) {
      frames.use[frame] = Use.CpuList;
      frames.order[frame] = 0;
      (order === 0 ? this.#singles : this.#others).push(frame);
    }
    const pages = (pagesByUse[Use.CpuList]! += 1 << order);
    const batch = this.#batch;
    // Larger blocks in a row are a sign that keeping pages here would only fragment memory.
    if (order > 0 && this.#wasLastLarger && pages >= batch) this.drain();
    else if (pages >= MOST_BATCHES * batch) this.#free((order === 0 ? this.#singles : this.#others).splice(0, batch));
    this.#wasLastLarger = order > 0;
  }

  /** The small page that was freed last, or NO_FRAME. */
  take(): number {
    if (this.isEmpty) return NO_FRAME;
    this.#state.pagesByUse[Use.CpuList]!--;
    return this.#singles.pop()!;
  }

  drain(): void {
    this.#free(this.#singles.splice(0));
    this.#free(this.#others.splice(0));
  }

  #free(frames: readonly number[]): void {
    this.#state.pagesByUse[Use.CpuList]! -= frames.length;
    for (const frame of frames) this.#state.buddy.free(frame, 0);
  }
}
