import { beforeAll, describe, expect, test } from 'vitest';
import { checkRecording } from '../../lib/check/judging/check-one';
import { COMPARED_COUNTERS } from '../../lib/check/judging/fields';
import { SERIES } from '../../tools/kernels/debian';
import { recordInGuests } from '../../tools/kernels/record';
import { casesFor } from './cases';

const ZERO_COUNTERS = Object.fromEntries(COMPARED_COUNTERS.map((name) => [name, 0]));

function withZeros(observation) {
  return { shmemPmdKb: 0, swapKb: 0, ...observation, counters: { ...ZERO_COUNTERS, ...observation.counters } };
}

describe.each(SERIES)('Linux %s', (kernel) => {
  const cases = casesFor(kernel);
  const outcomes = new Map();

  beforeAll(async () => {
    const scenarios = cases.map(({ scenario }) => scenario);
    for await (const outcome of recordInGuests(kernel, scenarios)) outcomes.set(outcome.scenario.name, outcome);
  });

  test.for(cases.map((each) => [each.scenario.name, each.shows]))('%s', ([name, shows]) => {
    const recording = outcomes.get(name);
    expect(recording.reason).toBeUndefined();
    expect(withZeros(recording.observed.at(-1))).toMatchObject(shows);
    expect(checkRecording(recording, { kernel })).toEqual({ verdict: 'agree' });
  });

  test("the other series' profile disagrees", () => {
    const other = { kernel: SERIES.find((series) => series !== kernel) };
    const recordings = [...outcomes.values()].filter(({ observed }) => observed);
    expect(recordings.map((recording) => checkRecording(recording, other).verdict)).toContain('disagree');
  });
});
