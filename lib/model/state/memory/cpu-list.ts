import type { State } from '../state';
import { NO_FRAME, Use } from './frames';

/** `high`. Linux tunes it for each zone, and this is about the least that it gets. */
const MOST_PAGES = 128;

/**
 * The per-CPU page list. A page that is freed waits here for the next small allocation, and only joins its buddies
 * when the list is drained. The model uses it where that decides the outcome: for the pages that compaction vacates.
 */
export class CpuList {
  readonly #state: State;
  readonly #frames: number[] = [];

  constructor(state: State) {
    this.#state = state;
  }

  /** Takes over the last reference to a small page. */
  add(frame: number): void {
    const state = this.#state;
    const use = state.frames.useOf(frame);
    state.pagesByUse[use]!--;
    if (use === Use.Anonymous) state.anonymousFolios[0]!--;
    state.frames.use[frame] = Use.CpuList;
    state.frames.refcount[frame] = 0;
    state.pagesByUse[Use.CpuList]!++;
    if (this.#frames.push(frame) > MOST_PAGES) this.#free(this.#frames.shift()!);
  }

  /** The frame that was freed last, or NO_FRAME. */
  take(): number {
    if (this.#frames.length === 0) return NO_FRAME;
    this.#state.pagesByUse[Use.CpuList]!--;
    return this.#frames.pop()!;
  }

  drain(): void {
    for (const frame of this.#frames.splice(0)) this.#free(frame);
  }

  #free(frame: number): void {
    this.#state.pagesByUse[Use.CpuList]!--;
    this.#state.buddy.free(frame, 0);
  }
}
