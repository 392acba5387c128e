// The trials under memory pressure that docs/validation.md reports, as real kernels ran them.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { compareRates, errorOf } from '../../../tools/kernels/fragmentation';

const lines = readFileSync(join(__dirname, '../fixtures/pressure.jsonl'), 'utf8').trim().split('\n');
const recordings = lines.map((line) => JSON.parse(line));

describe.for([
  ['6.1', 0],
  ['6.12', 1],
])('the rates of fallback and stalls on Linux %s', ([kernel, misses]) => {
  it(`are within 3 points on average, and within 15 in all trials but ${misses}`, () => {
    const trials = recordings.filter((each) => each.kernel === kernel).map((each) => compareRates(each));
    expect(trials.length).toBeGreaterThan(10);
    for (const rate of ['fallback', 'stall']) expect(errorOf(trials.flat(), rate).mean, rate).toBeLessThan(3);
    const isMiss = (trial) => ['fallback', 'stall'].some((rate) => errorOf(trial, rate).worst > 15);
    expect(trials.filter(isMiss).length).toBeLessThanOrEqual(misses);
  });
});
