import { expect, it } from 'vitest';
import schema from '../../schema/scenario.schema.json';
import { isNative } from '../../lib/check/running/commands';
import { generateScenario } from '../../lib/check/generating/random-scenario';
import { shrink } from '../../lib/check/generating/shrink';
import { curatedSuite } from '../../lib/check/generating/suite';
import { predict } from '../../lib/check/judging/model';
import { simulate } from '../../lib/model';
import { validateScenario } from '../../lib/model/scenario/validate';

const ordinary = { pageBytes: 4096, hugePageBytes: 2 ** 21, pins: true };
const knobs = ['enabled', 'shmem_enabled', 'khugepaged/max_ptes_none', 'hugepages-64kB/enabled'];
const controlled = { ...ordinary, control: { knobs, swapBytes: 2 ** 26, hugetlbPages: 4 } };
const generate = (abilities, length = 500) => Array.from({ length }, (_, seed) => generateScenario(seed, abilities));
const stepsOf = (abilities) => generate(abilities).flatMap(({ steps }) => steps);

it('gives the same scenario for a seed, and another for the next', () => {
  expect(generate(ordinary)).toEqual(generate(ordinary));
  expect(new Set(generate(ordinary).map(({ steps }) => JSON.stringify(steps))).size).toBe(500);
});

it.each([ordinary, controlled, { pageBytes: 2 ** 14, hugePageBytes: 2 ** 25, pins: false }])(
  'makes valid scenarios for pages of $pageBytes bytes',
  (abilities) => {
    const machine = { pageSize: abilities.pageBytes, hugePageSize: abilities.hugePageBytes };
    for (const scenario of [...generate(abilities), ...curatedSuite(abilities)]) {
      expect(validateScenario({ ...scenario, machine }).steps).toEqual(scenario.steps);
    }
  },
);

it('uses every operation, advice and backing of the format that a kernel can repeat exactly', () => {
  const choicesOf = (field) => JSON.stringify(schema).match(new RegExp(`"${field}":\\{[^{}]*"enum":(\\[.*?\\])`))[1];
  const statistical = ['sleep', 'cache', 'fragment', 'reclaim'];
  const modelOnly = ['show', 'follow', 'walk', 'tlb'];
  const steps = stepsOf(controlled);
  for (const field of ['op', 'advice', 'backing', 'prot', 'thp']) {
    const unused = JSON.parse(choicesOf(field)).filter((choice) => !steps.some((step) => step[field] === choice));
    expect(unused.sort()).toEqual({ op: [...statistical, ...modelOnly].sort(), backing: ['anonymous'] }[field] ?? []);
  }
});

it('predicts on a smaller machine what the default machine does', () => {
  for (const scenario of [...curatedSuite(ordinary), ...generate(ordinary, 10)]) {
    expect(predict(scenario, { kernel: '6.18' }), scenario.name).toEqual(simulate(scenario, { detail: true }));
  }
});

it('asks nothing of a machine that it cannot do', () => {
  const steps = stepsOf({ ...ordinary, pins: false, foreignSwap: true });
  expect(steps.filter((step) => !isNative(step) || step.op === 'pin' || step.advice === 'pageout')).toEqual([]);
  expect(generate(ordinary).filter(({ settings, machine }) => settings ?? machine)).toEqual([]);
});

it('shrinks to the steps that matter, in their simplest form', async () => {
  const fails = ({ steps }) => steps.some(({ op }) => op === 'mprotect') && steps.some(({ op }) => op === 'reap');
  const failing = generate(controlled).filter(fails).slice(0, 20);
  expect(failing).toHaveLength(20);
  for (const scenario of failing) {
    const attempt = async (candidate) => (fails(candidate) ? { scenario: candidate } : undefined);
    const { steps, settings } = (await shrink({ scenario }, attempt, Infinity)).scenario;
    const needless = steps.filter(({ op }) => !['mmap', 'mremap'].includes(op)).map(({ op }) => op);
    expect(needless.sort()).toEqual(['fork', 'mprotect', 'reap']);
    expect(Object.keys(steps.find(({ op }) => op === 'mprotect')).sort()).toEqual(['op', 'prot', 'region']);
    expect(settings).toEqual({});
  }
});
