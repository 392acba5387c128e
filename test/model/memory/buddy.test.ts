import { describe, expect, it } from 'vitest';
import { Random } from '../../../lib/common/random';
import { Geometry } from '../../../lib/model/terms/geometry';
import { Buddy, Mobility } from '../../../lib/model/state/memory/buddy';
import { Frames, NO_FRAME, Use } from '../../../lib/model/state/memory/frames';
import { boot, HUGE, PAGE } from '../support';

function allocator(count, movableZoneStart = count) {
  const frames = new Frames(count);
  const buddy = new Buddy(frames, new Geometry(PAGE, HUGE), movableZoneStart);
  const allocate = (order, movable = true) => {
    const frame = buddy.allocate(order, movable);
    if (frame !== NO_FRAME) frames.prepare(frame, order, Use.Kernel);
    return frame;
  };
  return { buddy, allocate };
}

describe('the buddy allocator', () => {
  it('halves a block down to the size asked for, and joins the halves again', () => {
    const { buddy, allocate } = allocator(1024);
    const frame = allocate(0);
    expect(buddy.freeBlocks()).toEqual([1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 0]);
    buddy.free(frame, 0);
    expect(buddy.freeBlocks()).toEqual([0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1]);
  });

  it('hands out aligned blocks that never overlap, and gets every frame back', () => {
    const { buddy, allocate } = allocator(4096 + 77);
    const before = buddy.freeBlocks();
    const random = new Random(1);
    const [held, inUse] = [[], new Uint8Array(4096 + 77)];
    for (let turn = 0; turn < 2000 || held.length > 0; turn++) {
      if (held.length > 0 && (turn >= 2000 || random.chance(0.4))) {
        const [[frame, order]] = held.splice(random.below(held.length), 1);
        buddy.free(frame, order);
        inUse.fill(0, frame, frame + 2 ** order);
        continue;
      }
      const order = random.below(7);
      const frame = allocate(order);
      if (frame === NO_FRAME) continue;
      expect([frame % 2 ** order, inUse.subarray(frame, frame + 2 ** order).includes(1)]).toEqual([0, false]);
      inUse.fill(1, frame, frame + 2 ** order);
      held.push([frame, order]);
    }
    expect(buddy.freeBlocks()).toEqual(before);
  });

  it('keeps unmovable pages together in a pageblock of their own', () => {
    const { buddy, allocate } = allocator(4096);
    const pairs = Array.from({ length: 100 }, () => [allocate(0, true), allocate(0, false)]);
    expect(new Set(pairs.map(([, unmovable]) => unmovable >> 9)).size).toBe(1);
    expect(pairs.map((pair) => pair.map((frame) => buddy.mobilityAt(frame)))).toEqual(
      pairs.map(() => [Mobility.Movable, Mobility.Unmovable]),
    );
  });

  it('never lends the movable zone to the kernel', () => {
    const { buddy, allocate } = allocator(2048, 1024);
    expect(allocate(0, true)).toBeGreaterThanOrEqual(1024);
    while (allocate(0, false) !== NO_FRAME);
    expect(buddy.freePages).toBe(1023);
  });
});

describe("a real machine's free lists", () => {
  it('are adopted block for block', () => {
    const freeBlocks = [300, 120, 50, 20, 9, 4, 3, 2, 1, 2, 3];
    const kernel = boot({ freeBlocks, pageCache: '16M' });
    expect(kernel.freeBlocks()).toEqual(freeBlocks);
    expect(kernel.reclaim('1G')).toBe(16 * 2 ** 20);
  });
});
