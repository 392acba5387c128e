import { expect, it } from 'vitest';
import { crossCheck } from '../../lib/check';
import { simulate } from '../../lib/model';
import { hugeSteps } from './support';

const scenario = { steps: hugeSteps };

/** The verdict on a recording that equals the model's run, but for THPeligible at each step. */
async function verdictOn(fields, eligibility) {
  const observed = simulate(scenario, { kernel: '6.1', detail: true }).map((observation, step) => ({
    ...observation,
    mappings: observation.mappings.map((mapping) => ({ ...mapping, thpEligible: eligibility[step] })),
  }));
  const recording = JSON.parse(JSON.stringify({ version: 1, ...fields, scenario, observed }));
  return (await crossCheck({ scenarios: [recording], kernel: '6.1' })).results[0].verdict;
}

it.each([
  ['is listed as absent', { kernel: '6.1.0', absent: ['thpEligible'] }, [], 'agree'],
  ['is younger than the kernel of an old recording', { kernel: '4.12.0' }, [false, false, false], 'agree'],
  ['was backported to that kernel', { kernel: '4.19.300' }, [true, false, false], 'disagree'],
  ['is older than the kernel of an old recording', { kernel: '5.0.0' }, [false, false, false], 'disagree'],
  [
    'is not listed as absent, whatever the release',
    { kernel: '4.12.0', absent: [] },
    [false, false, false],
    'disagree',
  ],
])('a wrong THPeligible that %s', async (_, fields, eligibility, verdict) => {
  expect(await verdictOn(fields, eligibility)).toBe(verdict);
});

it('does not let a recording call the totals absent', async () => {
  await expect(verdictOn({ kernel: '6.1.0', absent: ['rssKb'] }, [])).rejects.toThrow(/Bad recording at absent/);
});
