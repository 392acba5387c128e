// The trials under memory pressure that docs/validation.md reports, as real kernels ran them.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { compareRates, errorOf } from '../../../tools/kernels/fragmentation';

const lines = readFileSync(join(__dirname, '../fixtures/pressure.jsonl'), 'utf8').trim().split('\n');
const recordings = lines.map((line) => JSON.parse(line));

describe('the rates of fallback and stalls', () => {
  it('are within 3 points of the kernels on average, and within 15 in all trials but six, all on 6.1', () => {
    const trials = recordings.map((recording) => compareRates(recording));
    expect(trials).toHaveLength(52);
    for (const rate of ['fallback', 'stall']) expect(errorOf(trials.flat(), rate).mean, rate).toBeLessThan(3);
    const isMiss = (trial) => ['fallback', 'stall'].some((rate) => errorOf(trial, rate).worst > 15);
    const missed = recordings.filter((_, index) => isMiss(trials[index])).map(({ kernel }) => kernel);
    expect(missed.length).toBeLessThanOrEqual(6);
    expect(missed).not.toContain('6.12');
  });
});
