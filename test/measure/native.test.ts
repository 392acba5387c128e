import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { beforeEach, describe, expect, test } from 'vitest';
import { Meter } from '../../lib/measure/counters';
import { native, nativeLoops } from '../../lib/measure/native';
import { fillRandom, javaScriptLoops } from '../../lib/measure/suites/loops';
import { needLinux } from '../support/needs';

const HUGE = 2 ** 21;
const status = (field) => readFileSync('/proc/thread-self/status', 'utf8').match(`${field}:\\s*(.*)`)[1];

beforeEach(needLinux);

function randomWords(length) {
  const words = new Int32Array(length);
  fillRandom(words);
  return words;
}

test('the loops in C++ and in JavaScript do the same work', () => {
  const [cpp, js] = [nativeLoops(), javaScriptLoops];
  fc.assert(
    fc.property(
      fc.integer({ min: 4, max: 5000 }),
      fc.integer({ min: 1, max: 500 }),
      fc.nat(),
      (length, count, seed) => {
        const words = randomWords(length);
        expect(cpp.sum(words)).toBe(js.sum(words));
        expect(cpp.sumAcross([words, words.subarray(1)])).toBe(js.sumAcross([words, words.subarray(1)]));
        expect(cpp.readRandom(words, count, seed)).toBe(js.readRandom(words, count, seed));
        cpp.updateRandom(words, count, seed);
        expect(words).not.toEqual(randomWords(length));
        js.updateRandom(words, count, seed);
        expect(words).toEqual(randomWords(length));
      },
    ),
    { seed: 1, numRuns: 40 },
  );
});

test.for([
  ['a link that leaves the array', () => native().chase(Int32Array.of(5), 2), /link leaves/],
  ['an empty array', () => native().readRandom(new Int32Array(0), 1, 1), /too short/],
  ['an array too short for a slot', () => native().updateRandom(new Int32Array(3), 1, 1), /too short/],
  ['another kind of array', () => native().sum(new Uint8Array(8)), /kind of typed array/],
  ['a negative count', () => native().chase(new Int32Array(1), -1), /within its range/],
  ['a part of a huge page', () => new (native().Scratch)(4096, HUGE, 0), /whole number of huge pages/],
  ['a stride of nothing', () => new (native().Scratch)(HUGE, HUGE, 0).touch(0), /within its range/],
  ['a process that is no child', () => native().awaitExit(process.pid, 0), /waitid/],
])('refuses %s', ([, call, message]) => {
  expect(call).toThrow(message);
});

test('an unmapped scratch mapping takes no more faults', () => {
  const scratch = new (native().Scratch)(HUGE, HUGE, 0);
  scratch.unmap();
  const latencies = new Float64Array(4);
  scratch.touchTimed(4096, latencies);
  expect([...latencies]).toEqual([0, 0, 0, 0]);
});

test('a fork leaves no child behind', () => {
  const scratch = new (native().Scratch)(HUGE, HUGE, 0);
  const children = () => readFileSync('/proc/thread-self/children', 'utf8');
  const before = children();
  expect(scratch.forkAndTouch(4096).forkNs).toBeGreaterThan(0);
  expect(children()).toBe(before);
});

describe.for([
  ['whilePinned', 'Cpus_allowed_list', /^\d+$/],
  ['whileThpDisabled', 'THP_enabled', /^0$/],
])('%s', ([name, field, meanwhile]) => {
  test('holds during the work, and is undone even if that throws', () => {
    const before = status(field);
    expect(native()[name](() => status(field))).toMatch(meanwhile);
    expect(() => native()[name](() => JSON.parse(''))).toThrow(SyntaxError);
    expect(status(field)).toBe(before);
  });
});

describe('perf events', () => {
  test('count the faults of the timed work', (context) => {
    const meter = new Meter();
    context.onTestFinished(() => meter.close());
    context.skip(Boolean(meter.unavailable.pageFaults), meter.unavailable.pageFaults);
    const scratch = new (native().Scratch)(32 * HUGE, HUGE, 0);
    const { counts } = meter.time(1024, () => scratch.touch(HUGE / 32));
    scratch.unmap();
    expect(counts.pageFaults).toBeCloseTo(1, 1);
  });

  test('each gives a count or a reason', () => {
    const meter = new Meter();
    const { counts } = meter.time(1, () => randomWords(1e6));
    meter.close();
    expect([...Object.keys(counts), ...Object.keys(meter.unavailable)].sort()).toEqual([
      'cycles',
      'dtlbMisses',
      'pageFaults',
    ]);
  });
});
