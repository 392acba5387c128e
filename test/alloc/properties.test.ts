import { createRequire } from 'node:module';
import fc from 'fast-check';
import { alloc, allocUnsafe, free, inspect, Pool, stats } from 'hugepages';
import { expect, test } from 'vitest';
import { firstDifference, MiB } from './run';

const { settle } = createRequire(import.meta.url)('./cases/support.cjs');

const sizes = fc.oneof(
  fc.integer({ min: 1, max: 70_000 }),
  fc.integer({ min: 1, max: 5 * MiB }),
  fc.tuple(fc.integer({ min: 1, max: 3 }), fc.integer({ min: -1, max: 1 })).map(([pages, by]) => pages * 2 * MiB + by),
);
const options = fc.constantFrom(
  {},
  {},
  {},
  { populate: false },
  { colour: true },
  { source: 'memalign' },
  { huge: false },
);
const step = (weight, op, fields = {}) => ({ weight, arbitrary: fc.record({ op: fc.constant(op), ...fields }) });
const steps = fc.array(
  fc.oneof(
    step(8, 'alloc', { size: sizes, options, zeroed: fc.boolean() }),
    step(3, 'pool', { size: sizes }),
    step(7, 'free', { pick: fc.nat() }),
    step(2, 'drop', { pick: fc.nat() }),
    step(2, 'scribble', { pick: fc.nat() }),
    step(1, 'collect'),
    step(1, 'trim'),
  ),
  { minLength: 20, maxLength: 50 },
);

const reference = Buffer.alloc(8 * MiB);
const expectFilled = (view, mark) =>
  expect(firstDifference(view, reference.subarray(0, view.length).fill(mark))).toBeUndefined();

async function play(sequence) {
  const pool = new Pool();
  const [live, stale] = [[], []];
  const admit = (view, pooled) => {
    const [start, mark] = [inspect(view).address, 1 + ((stats().allocations + live.length) % 250)];
    const end = start + BigInt(view.length);
    expect(live.filter((other) => other.start < end && start < other.end).map((other) => other.start)).toEqual([]);
    live.push({ view: view.fill(mark), start, end, mark, pooled });
  };
  for (const { op, size, options, zeroed, pick } of sequence) {
    if (op === 'alloc') {
      const view = (zeroed ? alloc : allocUnsafe)(size, options);
      if (zeroed) expectFilled(view, 0);
      admit(view, false);
    }
    if (op === 'pool') admit(pool.alloc(size), true);
    if ((op === 'free' || op === 'drop') && live.length > 0) {
      const [{ view, mark, pooled }] = live.splice(pick % live.length, 1);
      expectFilled(view, mark);
      if (pooled) pool.free(view);
      else if (op === 'free') free(view);
      if (op === 'free' && !pooled && pick % 2 === 0) stale.push(view);
    }
    if (op === 'scribble') stale[pick % stale.length]?.fill(255);
    if (op === 'collect') await settle();
    if (op === 'trim') pool.trim();
  }
  for (const { view, mark } of live) expectFilled(view, mark);
}

test('any sequence of allocate, free, collect and trim keeps contents, overlaps nothing and leaks nothing', async () => {
  await fc.assert(fc.asyncProperty(steps, play), { seed: 2026, numRuns: 30 });
  await settle();
  expect(stats()).toMatchObject({ liveBuffers: 0, liveBytes: 0, cachedBytes: 0, reservedBytes: 0 });
});
