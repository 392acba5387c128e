import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { alloc, Pool } from 'hugepages';
import { expect, test } from 'vitest';
import { classOf, slotBytesOf } from '../../lib/alloc/pool/size-classes';
import { firstDifference, MiB } from './run';

test('each size gets the smallest class that holds it, which wastes an eighth at most', () => {
  const edges = fc.tuple(
    fc.integer({ min: 0, max: 44 }),
    fc.integer({ min: 8, max: 16 }),
    fc.integer({ min: -1, max: 1 }),
  );
  const sizes = fc.oneof(
    fc.nat(5000),
    fc.maxSafeNat(),
    edges.map(([power, steps, by]) => steps * 2 ** power + by),
  );
  const fits = (size) => {
    const sizeClass = classOf(size);
    expect(slotBytesOf(sizeClass)).toBeGreaterThanOrEqual(size);
    expect(slotBytesOf(sizeClass) - size).toBeLessThanOrEqual(Math.max(64, size / 8));
    if (sizeClass > 0) expect(slotBytesOf(sizeClass - 1)).toBeLessThan(size);
  };
  fc.assert(fc.property(sizes, fits), { seed: 1, numRuns: 3000 });
});

test('a double free throws, even after the slot has been lent again', () => {
  const pool = new Pool();
  const first = pool.alloc(100);
  pool.free(first);
  expect(() => pool.free(first)).toThrow(/already freed/);
  const second = pool.alloc(100);
  expect(second.byteOffset).toBe(first.byteOffset);
  expect(() => pool.free(first)).toThrow(/already freed/);
  expect(pool.stats().liveBuffers).toBe(1);
});

test('a foreign view or a part throws', () => {
  const pool = new Pool();
  const view = pool.alloc(100);
  for (const other of [Buffer.alloc(100), alloc(100), new Pool().alloc(100), view.subarray(0, 50), view.subarray(1)]) {
    expect(() => pool.free(other)).toThrow(TypeError);
  }
  expect(pool.stats()).toMatchObject({ liveBuffers: 1, liveBytes: 100 });
});

test('reset frees everything and keeps the slabs, and trim drops only the empty ones', () => {
  const pool = new Pool();
  const views = [pool.alloc(64), pool.alloc(4 * MiB), pool.alloc(4 * MiB)];
  const { slabBytes } = pool.stats();
  pool.reset();
  expect(pool.stats()).toEqual({ liveBuffers: 0, liveBytes: 0, slabs: 3, slabBytes });
  expect(() => pool.free(views[0])).toThrow(TypeError);
  const kept = pool.alloc(4 * MiB).fill(6);
  pool.trim();
  expect(pool.stats()).toEqual({ liveBuffers: 1, liveBytes: 4 * MiB, slabs: 1, slabBytes: 4 * MiB });
  expect(firstDifference(kept, Buffer.alloc(4 * MiB, 6))).toBeUndefined();
});

test('a view is an ordinary Buffer', () => {
  const view = new Pool().alloc(3).fill('abc');
  expect(Object.getPrototypeOf(view)).toBe(Buffer.prototype);
  expect(view.toString()).toBe('abc');
});

test('disposing of a view frees it once, and leaves other Buffers as they were', () => {
  const pool = new Pool();
  const view = pool.alloc(100).fill(0);
  deepStrictEqual(view, Buffer.alloc(100));
  view[Symbol.dispose]();
  const next = pool.alloc(100);
  view[Symbol.dispose]();
  expect(pool.stats().liveBuffers).toBe(1);
  pool.free(next);

  const ordinary = Buffer.alloc(8);
  expect(ordinary[Symbol.dispose]).toBeUndefined();
  ordinary[Symbol.dispose] = Math.abs;
  expect(ordinary[Symbol.dispose]).toBe(Math.abs);
});

test('disposing of a pool frees its slabs', () => {
  const pool = new Pool();
  pool.alloc('3M');
  pool[Symbol.dispose]();
  expect(pool.stats()).toEqual({ liveBuffers: 0, liveBytes: 0, slabs: 0, slabBytes: 0 });
});
