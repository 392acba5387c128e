import { describe, expect, it } from 'vitest';
import { estimate } from '../../lib/check/judging/estimate';
import { judge } from '../../lib/check/judging/judge';

const step = (counters = {}, fields = {}) => ({ rssKb: 2048, anonHugeKb: 2048, vmas: 1, counters, ...fields });
const run = (observation, { noisy = [], disturbed = false } = {}) => ({
  observed: [observation],
  noisy: new Set(noisy),
  disturbed,
});
const times = (count, item) => Array(count).fill(item);

const predicted = step({ thp_fault_alloc: 1 });
const small = step({}, { rssKb: 4, anonHugeKb: 0 });
const faults = (count) => step({ thp_fault_alloc: count });
const loud = { noisy: ['thp_fault_alloc'] };
const verdictOf = (runs) => judge(estimate(runs), [predicted]);

describe('agreement', () => {
  it.each([
    ['one clean match', [run(predicted)]],
    ['a match while another counter is noisy', [run(predicted, { noisy: ['thp_split_pmd'] })]],
    ['two noisy matches', times(2, run(predicted, loud))],
    ['a match after noise', [run(faults(7), loud), run(faults(2)), run(predicted)]],
    ['a match after khugepaged came by', [run(small, { disturbed: true }), run(predicted)]],
    ['a match, with counters that do not follow from the steps', [run(step({ thp_fault_alloc: 1, compact_stall: 3 }))]],
  ])('%s', (_, runs) => expect(verdictOf(runs)).toEqual({ verdict: 'agree' }));
});

describe('no conclusion', () => {
  it.each([
    ['one noisy match', [run(predicted, loud)], /other processes/],
    ['steady noise', times(10, run(faults(2), loud)), /other processes/],
    ['an excess that varies', [2, 3, 4, 3, 5, 2, 3].map((count) => run(faults(count))), /other processes/],
    ['an excess seen four times', times(4, run(faults(2))), /other processes/],
    ['a counter that one run had too low', [run(step()), ...times(5, run(predicted))], /runs differ/],
    ['other mappings seen twice', times(2, run(small)), /runs differ/],
    ['other mappings whenever khugepaged was at work', times(10, run(small, { disturbed: true })), /khugepaged/],
    ['a real fallback', times(10, run({ ...small, counters: { thp_fault_fallback: 1 } })), /no huge page/],
  ])('%s', (_, runs, reason) => {
    expect(verdictOf(runs)).toEqual({ verdict: 'inconclusive', reason: expect.stringMatching(reason) });
  });
});

describe('disagreement', () => {
  it.each([
    ['other mappings three times', times(3, run(small)), ['rssKb', 'anonHugeKb', 'thp_fault_alloc']],
    [
      'another result, however noisy',
      times(3, run(step({ thp_fault_alloc: 9 }, { error: 'EINVAL' }), loud)),
      ['result'],
    ],
    ['a counter below the prediction', times(3, run(step(), loud)), ['thp_fault_alloc']],
    ['the same excess in five clean runs', times(5, run(faults(2))), ['thp_fault_alloc']],
  ])('%s', (_, runs, fields) => {
    const { verdict, differences } = verdictOf(runs);
    expect([verdict, differences.map(({ field }) => field)]).toEqual(['disagree', fields]);
  });

  it('is found behind a step that noise hides', () => {
    const runs = times(3, { observed: [faults(5), small], noisy: new Set(loud.noisy), disturbed: false });
    expect(judge(estimate(runs), [predicted, predicted])).toMatchObject({ verdict: 'disagree', stepIndex: 1 });
  });
});
