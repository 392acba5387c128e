import { describe, expect, it } from 'vitest';
import { crossCheck } from '../../lib/check';
import { checkScenario } from '../../lib/check/judging/check-one';
import { nearestKernel } from '../../lib/check/probing/nearest';
import { withRunner } from '../../lib/check/running/runner';
import { curatedSuite } from '../../lib/check/generating/suite';
import { PROFILES } from '../../lib/model/terms/profiles';
import { fixturePath, hugeSteps, needModelledKernel, readLines, write } from './support';

const MOST_TRIES = 20;

/** On a busy machine a verdict can take several tries. */
async function conclude(runner, scenario, model) {
  let finding;
  for (let tries = 0; tries < MOST_TRIES; tries++) {
    finding = await checkScenario(runner, scenario, model);
    if (finding.verdict !== 'inconclusive') break;
  }
  return finding;
}

describe('a broken rule of the model is caught', () => {
  it.for([
    ['copiesHugeOnWrite', 'copy-on-write in the parent', 'anonHugeKb'],
    ['forkCopiesPinned', 'fork copies a pinned page', 'anonHugeKb'],
    ['freesEmptyPageTables', 'a leftover page table', 'anonHugeKb'],
    ['shrinksUnderused', 'a split drops zero-filled pages', 'rssKb'],
    ['madviseCollapse', 'collapse of small pages', 'result'],
    ['collapsesSharedAndCompound', 'collapse after fork', 'result'],
    ['prctlExceptAdvised', 'prctl spares advised memory', 'result'],
    ['unmapsInBatches', 'a split mapping is unmapped whole', 'thp_deferred_split_page'],
  ])('on this kernel: %s, by "%s"', async ([rule, name, field], context) => {
    needModelledKernel(context);
    await withRunner(async (runner) => {
      const kernel = nearestKernel(runner.testbed.release);
      const scenario = curatedSuite(runner.testbed).find((each) => each.name === name);
      const intact = await conclude(runner, scenario, { kernel });
      context.skip('reason' in intact, intact.reason);
      expect(intact.verdict).toBe('agree');
      const broken = await conclude(runner, scenario, { kernel, profileChanges: { [rule]: !PROFILES[kernel][rule] } });
      context.skip(broken.verdict === 'inconclusive', broken.reason);
      expect(broken.disagreement?.differences.map((difference) => difference.field)).toContain(field);
    });
  });

  it.each([{ copiesHugeOnWrite: true }, { doubleMap: true }, { holeSplits: 'never' }, { madviseCollapse: false }])(
    'in recordings: %j',
    async (profileChanges) => {
      const { passed, counts } = await crossCheck({
        scenarios: readLines(fixturePath),
        kernel: '6.18',
        profileChanges,
      });
      expect(counts.disagree).toBeGreaterThan(0);
      expect(passed).toBe(false);
    },
  );
});

it('runs random scenarios by seed, and reports each as it is settled', async (context) => {
  needModelledKernel(context);
  const seen = [];
  const report = await crossCheck({ scenarios: [], seed: 57, count: 3, onResult: (result) => seen.push(result) });
  expect(report.results.map(({ name }) => name)).toEqual(['random-57', 'random-58', 'random-59']);
  expect(new Set(seen)).toEqual(new Set(report.results));
  expect(report.counts.disagree).toBe(0);
});

it('does not pass when nothing was compared', async () => {
  expect(await crossCheck({ scenarios: [] })).toMatchObject({ passed: false, results: [] });
});

it.each([
  [null, /options.*an object/],
  [{ steps: hugeSteps }, /scenarios: \[scenario\]/],
  [{ scenarios: { steps: hugeSteps } }, /scenarios.*an array/],
  [{ scenarios: [{ steps: [write] }] }, /no earlier step maps "a"/],
  [{ count: 1.5 }, /count.*whole number/],
  [{ seed: '1' }, /seed.*a number/],
  [{ kernel: 6.1 }, /kernel.*one of "4.12"/],
  [{ kernel: '6.1', probeFrom: '6.12' }, /probeFrom.*left out/],
  [{ profileChanges: {} }, /kernel.*the profile that/],
  [{ kernel: '6.1', profileChanges: { doubleMap: 1 } }, /profileChanges.doubleMap/],
  [{ signal: {} }, /AbortSignal/],
  [{ onResult: true }, /onResult.*a function/],
])('refuses the options %j', (options, message) => expect(crossCheck(options)).rejects.toThrow(message));
