import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { checkRecording } from '../../lib/check/judging/check-one';
import { simulate } from '../../lib/model';
import { sharedPath } from '../support/paths';

const RECORDED_COUNTERS = [
  ...['thp_fault_alloc', 'thp_fault_fallback', 'thp_collapse_alloc'],
  ...['thp_split_page', 'thp_split_pmd', 'thp_deferred_split_page'],
];

function readRecordings(path) {
  return readFileSync(path, 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
}

function asRecorded({ counters, ...rest }) {
  const kept = Object.entries(counters).filter(([name]) => RECORDED_COUNTERS.includes(name));
  return { ...rest, counters: Object.fromEntries(kept) };
}

describe.for(['6.1', '6.12', '6.18'])('Linux %s', (kernel) => {
  // Chosen to cover many operations, errors and counters.
  const ownRecordings = readRecordings(join(__dirname, 'fixtures', `linux-${kernel}.jsonl`));

  it.for(ownRecordings)('reproduces $scenario.name, mapping by mapping', (recording) => {
    expect(checkRecording(recording, { kernel })).toEqual({ verdict: 'agree' });
  });

  it('reproduces every reference recording at every step', (context) => {
    const recordings = readRecordings(sharedPath(context, 'scenarios', `linux-${kernel}.jsonl`));
    expect(recordings.length).toBeGreaterThan(250);
    for (const { scenario, observed } of recordings) {
      expect(simulate(scenario, { kernel }).map(asRecorded), scenario.name).toEqual(observed);
    }
  });
});
