import { describe, expect, it } from 'vitest';
import { crossCheck } from '../../lib/check';
import { generateScenario } from '../../lib/check/generating/random-scenario';
import { checkRecording } from '../../lib/check/judging/check-one';
import { predict } from '../../lib/check/judging/model';
import { experimentsFor } from '../../lib/check/probing/experiments';
import { fit } from '../../lib/check/probing/fit';
import { PROFILES } from '../../lib/model/terms/profiles';
import { runCli } from '../support/run';
import { advise, hugeSteps, needModelledKernel } from './support';

// Here the model plays the kernel, on small huge pages for speed. test/kernels/probe.test.ts uses real kernels.
const geometry = { pageBytes: 4096, hugePageBytes: 64 * 4096, pins: true };
const FROM_FILES = ['smallerSizes', 'shrinksUnderused', 'collapsesSharedAndCompound', 'extraCounters'];

function recordOn(real, { steps }, settings = {}) {
  const machine = { hugePageSize: geometry.hugePageBytes, memory: '32M' };
  const scenario = { settings: { enabled: 'always', ...settings }, machine, steps };
  return { version: 1, kernel: '6.0', absent: [], scenario, observed: predict(scenario, real) };
}

const evidenceOf = (real, settings) =>
  experimentsFor(geometry).map(({ field, scenario }) => ({
    field,
    ignored: [],
    ...recordOn(real, scenario, settings),
  }));

describe('fitting', () => {
  it.each([
    ['6.1', '6.12', 'never'],
    ['6.12', '6.1', 'within_size'],
    ['6.18', '5.15', 'never'],
    ['5.15', '6.18', 'always'],
  ])('turns %s into %s, under shmem_enabled=%s', (kernel, real, policy) => {
    const settings = { shmem_enabled: policy };
    const fromFiles = Object.fromEntries(FROM_FILES.map((field) => [field, PROFILES[real][field]]));
    const { profileChanges, unexplained } = fit(evidenceOf({ kernel: real }, settings), {
      kernel,
      profileChanges: fromFiles,
    });
    expect(unexplained).toEqual([]);
    const unseen = Array.from({ length: 40 }, (_, seed) =>
      recordOn({ kernel: real }, generateScenario(seed, geometry), settings),
    );
    expect(unseen.some((each) => checkRecording(each, { kernel }).verdict === 'disagree')).toBe(true);
    const disagreeing = unseen.filter((each) => checkRecording(each, { kernel, profileChanges }).verdict !== 'agree');
    expect(disagreeing.map(({ scenario }) => scenario.steps)).toEqual([]);
  });

  it.each([
    ['6.12', {}],
    ['6.18', { discardsLazyFreePmd: false, lazyFreesSharedPmd: true }],
    ['6.1', { populate: 'stops-at-hole', pinsSysv: true, freesEmptyPageTables: true }],
  ])('finds the backports of a %s kernel, and nothing else: %j', (kernel, profileChanges) => {
    expect(fit(evidenceOf({ kernel, profileChanges }), { kernel })).toEqual({ profileChanges, unexplained: [] });
  });

  it('keeps a field whose other value would explain only part of what the kernel did', () => {
    const evidence = evidenceOf({ kernel: '6.12', profileChanges: { movesSeveralMappings: true } });
    evidence.find(({ field }) => field === 'movesSeveralMappings').observed.at(-1).rssKb += 4;
    expect(fit(evidence, { kernel: '6.12' })).toEqual({ profileChanges: {}, unexplained: ['movesSeveralMappings'] });
  });
});

describe('a recording with the changes that its probe found', () => {
  const changes = { copiesHugeOnWrite: true };
  const scenario = { steps: [...hugeSteps, { op: 'fork' }, { op: 'write', region: 'a', length: 1 }] };
  const observed = predict(scenario, { kernel: '6.6', profileChanges: changes });
  const recording = { version: 1, kernel: '6.12.1', profile: { kernel: '6.6', changes }, scenario, observed };

  it('is compared under them, unless a profile is held', async () => {
    const resultOf = async (options) => (await crossCheck({ scenarios: [recording], ...options })).results[0];
    expect(await resultOf({})).toMatchObject({ verdict: 'agree', kernel: '6.6', profileChanges: changes });
    expect(await resultOf({ kernel: '6.6' })).toMatchObject({ verdict: 'disagree' });
  });

  it('is simulated under them', () => {
    const report = JSON.parse(runCli(['simulate', '-', '--json'], { input: JSON.stringify(recording) }).stdout);
    expect(report).toMatchObject({ kernel: '6.6', profileChanges: changes });
    expect(report.steps.at(-1).observation.anonHugeKb).toBe(4096);
  });

  it('is refused if it names an unknown field', async () => {
    const scenarios = [{ ...recording, profile: { kernel: '6.6', changes: { magic: true } } }];
    await expect(crossCheck({ scenarios })).rejects.toThrow(/Bad recording at profile\.changes.*magic/);
  });
});

describe('on this kernel', () => {
  const scenarios = [{ steps: [...hugeSteps, advise('collapse')] }];

  it('a probe from 5.15 finds MADV_COLLAPSE and records it, and a held 5.15 does not', async (context) => {
    needModelledKernel(context);
    const recordings = [];
    const { host, counts } = await crossCheck({
      scenarios,
      probeFrom: '5.15',
      onRecording: (each) => recordings.push(each),
    });
    context.skip(host.probe.unsettled.includes('madviseCollapse'), 'other processes hid the experiment');
    expect(host).toMatchObject({ kernel: '5.15', profileChanges: { madviseCollapse: true }, sysfsDifferences: [] });
    expect(counts.disagree).toBe(0);
    for (const { profile } of recordings) expect(profile).toEqual({ kernel: '5.15', changes: host.profileChanges });

    const held = await crossCheck({ scenarios, kernel: '5.15' });
    expect([held.host.probe, held.host.profileChanges, held.counts.agree]).toEqual([undefined, undefined, 0]);
  });
});
