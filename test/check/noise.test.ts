import { beforeEach, describe, expect, it, vi } from 'vitest';
import { crossCheck } from '../../lib/check';
import { checkScenario } from '../../lib/check/judging/check-one';
import { watchIdle } from '../../lib/check/running/interference';
import { Runner, withRunner } from '../../lib/check/running/runner';
import { map, needModelledKernel } from './support';

// The scenarios run on the real kernel. The counters are scripted, since real noise cannot be had to order.
vi.mock('../../lib/check/running/interference', () => ({ watchIdle: vi.fn(), readDisturbances: () => '' }));

const COUNTER = 'thp_deferred_split_page';
const realRun = Runner.prototype.run;

/** `excess` gives what is added to the counter, from the number of the scenario's run. */
function scriptCounter(excess) {
  const runs = new Map();
  vi.spyOn(Runner.prototype, 'run').mockImplementation(async function (scenario) {
    runs.set(scenario.name, (runs.get(scenario.name) ?? 0) + 1);
    const counters = { [COUNTER]: excess(runs.get(scenario.name), scenario.name) };
    return (await realRun.call(this, scenario)).map((observation) => ({ ...observation, counters }));
  });
  return runs;
}

const check = (options) =>
  withRunner((runner) => checkScenario(runner, { name: 'a', steps: [map] }, { kernel: '6.18' }, options));

beforeEach((context) => {
  needModelledKernel(context);
  watchIdle.mockReset().mockResolvedValue([]);
});

describe('a counter above the prediction', () => {
  it('is a disagreement if it always comes back, and never moves in a pause', async () => {
    scriptCounter(() => 2);
    const differences = [{ field: COUNTER, real: 2, model: 0 }];
    expect(await check()).toMatchObject({ verdict: 'disagree', disagreement: { differences } });
  });

  it('is noise, and is not recorded, if a neighbour kept in step for a while', async () => {
    scriptCounter((run) => (run <= 8 ? 2 : 4));
    const onRecording = vi.fn();
    expect(await check({ onRecording })).toMatchObject({ verdict: 'inconclusive' });
    expect(onRecording).not.toHaveBeenCalled();
  });

  it('is noise if only a longer pause sees it move', async () => {
    const runs = scriptCounter(() => 2);
    watchIdle.mockImplementation(async () => (runs.get('a') > 5 ? [COUNTER] : []));
    expect(await check()).toMatchObject({ verdict: 'inconclusive' });
  });

  it('is not pursued past the deadline', async () => {
    const runs = scriptCounter(() => 2);
    expect(await check({ deadline: 0 })).toMatchObject({ verdict: 'inconclusive' });
    expect(runs.get('a')).toBe(1);
  });
});

it('gives what a burst of noise hid another turn, and keeps the results in order', async () => {
  scriptCounter((run, name) => (name === 'endless' || (name === 'burst' && run <= 10) ? run : 0));
  const settled = [];
  const { results, counts } = await crossCheck({
    scenarios: ['burst', 'endless', 'clean'].map((name) => ({ name, steps: [map] })),
    kernel: '6.18',
    onResult: ({ name }) => settled.push(name),
  });
  expect(settled).toEqual(['clean', 'burst', 'endless']);
  expect(results.map(({ verdict }) => verdict)).toEqual(['agree', 'inconclusive', 'agree']);
  expect(counts).toMatchObject({ agree: 2, inconclusive: 1 });
});
