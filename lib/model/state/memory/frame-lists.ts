import { type Frames, NO_FRAME } from './frames';

/**
 * Numbered lists of frames, each from its newest frame to its oldest and round again. The links are kept in the
 * frames' `owner` and `index`, so a frame can be on one list at a time, and only while it has no owner.
 */
export class FrameLists {
  readonly lengths: Int32Array;
  readonly #newest: Int32Array;
  readonly #older: Int32Array;
  readonly #newer: Int32Array;

  constructor(frames: Frames, lists: number) {
    this.lengths = new Int32Array(lists);
    this.#newest = new Int32Array(lists).fill(NO_FRAME);
    this.#older = frames.owner;
    this.#newer = frames.index;
  }

  /** NO_FRAME if the list is empty. */
  newest(list: number): number {
    return this.#newest[list]!;
  }

  /** Makes the oldest frame the newest, and returns it. The list must not be empty. */
  rotate(list: number): number {
    return (this.#newest[list] = this.#newer[this.#newest[list]!]!);
  }

  /** Makes the newest frame the oldest, and returns it. The list must not be empty. */
  rotateBack(list: number): number {
    const frame = this.#newest[list]!;
    this.#newest[list] = this.#older[frame]!;
    return frame;
  }

  /** Makes a frame of the list its newest, without changing which frame follows which. */
  rotateTo(list: number, frame: number): void {
    this.#newest[list] = frame;
  }

  add(list: number, frame: number): void {
    const second = this.lengths[list]!++ === 0 ? frame : this.#newest[list]!;
    const oldest = second === frame ? frame : this.#newer[second]!;
    this.#older[frame] = second;
    this.#newer[frame] = oldest;
    this.#newer[second] = this.#older[oldest] = this.#newest[list] = frame;
  }

  remove(list: number, frame: number): void {
    const older = this.#older[frame]!;
    const newer = this.#newer[frame]!;
    this.#older[newer] = older;
    this.#newer[older] = newer;
    if (--this.lengths[list]! === 0) this.#newest[list] = NO_FRAME;
    else if (this.#newest[list] === frame) this.#newest[list] = older;
  }
}
