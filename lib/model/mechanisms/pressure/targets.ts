import { NO_FRAME } from '../../state/memory/frames';
import type { System } from '../system';

/** The free blocks that a run of compaction has taken off the free lists, and has not yet moved pages into. */
export class Targets {
  pages = 0;
  readonly #system: System;
  /** The first frames of the blocks, by order. */
  readonly #blocks: number[][];

  constructor(system: System) {
    this.#system = system;
    this.#blocks = Array.from({ length: system.geometry.maxOrder + 1 }, () => []);
  }

  /** Takes all of the free block at `frame`, and returns how many pages it has. */
  add(frame: number): number {
    const order = this.#system.frames.orderOf(frame);
    this.#blocks[order]!.push(this.#system.buddy.take(frame, order));
    this.pages += 1 << order;
    return 1 << order;
  }

  /** The start of the smallest block that is large enough, or NO_FRAME. */
  take(order: number): number {
    const blocks = this.#blocks;
    let size = order;
    while (blocks[size]?.length === 0) size++;
    const frame = blocks[size]?.shift();
    if (frame === undefined) return NO_FRAME;
    while (size-- > order) blocks[size]!.push(frame + (1 << size));
    this.pages -= 1 << order;
    return frame;
  }

  /** Frees what is left, and returns the highest of its blocks, or NO_FRAME. */
  release(): number {
    const { cpuList, profile } = this.#system;
    let highest = NO_FRAME;
    for (const [order, blocks] of this.#blocks.entries()) {
      for (const frame of blocks.splice(0)) {
        highest = Math.max(highest, frame);
        if (profile.compactionKeepsBlocksWhole) cpuList.addUnused(frame, order);
        else for (let each = frame; each < frame + (1 << order); each++) cpuList.addUnused(each, 0);
      }
    }
    this.pages = 0;
    return highest;
  }
}
