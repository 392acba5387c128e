import type { State } from '../state';
import { put } from './folio';
import { FrameLists } from './frame-lists';

const LRU = 0;

/** The clean pages of files outside the model, in the order in which they were read or last moved. */
export class PageCache {
  readonly #state: State;
  readonly #lru: FrameLists;

  constructor(state: State) {
    this.#state = state;
    this.#lru = new FrameLists(state.frames, 1);
  }

  get pages(): number {
    return this.#lru.lengths[LRU]!;
  }

  add(frame: number): void {
    this.#lru.add(LRU, frame);
  }

  remove(frame: number): void {
    this.#lru.remove(LRU, frame);
  }

  /** Frees up to `pages` of the oldest. One that a scanner holds goes round again. */
  drop(pages: number): void {
    for (let unseen = this.pages; unseen > 0 && pages > 0; unseen--) {
      const frame = this.#lru.rotate(LRU);
      if (this.#state.frames.references(frame) > 1) continue;
      this.remove(frame);
      put(this.#state, frame);
      pages--;
    }
  }
}
