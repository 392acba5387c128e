import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { ScenarioError } from '../../../lib/model/scenario/error';
import { LIMITS } from '../../../lib/model/terms/limits';
import { validateScenario } from '../../../lib/model/scenario/validate';
import { misshapenSteps, mmap } from './cases';

function refusal(scenario) {
  try {
    validateScenario(scenario);
  } catch (error) {
    expect(error).toBeInstanceOf(ScenarioError);
    return error;
  }
  expect.unreachable('the scenario was accepted');
}

const inconsistentSteps = [
  [{ op: 'write', region: 'b' }, 'region'],
  [{ op: 'mmap', region: 'a', size: 1 }, 'region'],
  [{ op: 'write', region: 'a', offset: '5M' }, 'offset'],
  [{ op: 'write', region: 'a', offset: '2M', length: '3M' }, 'length'],
  [{ op: 'write', region: 'a', in: 'child' }, 'in'],
  [{ op: 'reap' }, 'op'],
  [{ op: 'mmap', region: 'b', size: 1, backing: 'tmpfs', mount: 'm' }, 'mount'],
  [{ op: 'mmap', region: 'b', size: 1, fileSize: 1 }, 'fileSize'],
  [{ op: 'mremap', region: 'a', to: 'a' }, 'to'],
  [{ op: 'mremap', region: 'a', skew: 4096 }, 'skew'],
  [{ op: 'cache', size: '2T' }, 'size'],
];

describe('validateScenario', () => {
  it.each([...misshapenSteps, ...inconsistentSteps])('refuses %j at its field %s', (step, field) => {
    const error = refusal({ steps: [mmap, step] });
    expect(error).toMatchObject({ code: 'ERR_HUGEPAGES_SCENARIO', stepIndex: 1, field });
    expect(error.message).toContain(`step 2 (steps[1].${field})`);
  });

  it.each([
    [{}, 'steps'],
    [{ steps: [], setting: {} }, 'setting'],
    [{ steps: [], settings: { enabled: true } }, 'settings.enabled'],
    [{ steps: [], traits: { zeroPage: 0 } }, 'traits.zeroPage'],
    [{ steps: [], machine: { pageSize: '12K' } }, 'machine.pageSize'],
    [{ steps: [], machine: { pageSize: '64K', hugePageSize: '64K' } }, 'machine.hugePageSize'],
    [{ steps: [], machine: { memory: '1T' } }, 'machine.memory'],
    [{ steps: [], machine: { hugetlbPages: 2048 } }, 'machine.hugetlbPages'],
    [{ steps: [], machine: { pageSize: '64K', hugetlbPages: 9 } }, 'machine.hugetlbPages'],
  ])('refuses %j at %s', (scenario, field) => {
    expect(refusal(scenario)).toMatchObject({ stepIndex: undefined, field });
  });

  it('refuses more hugetlb pages than memory holds, and says by how much', () => {
    const { field, message } = refusal({ steps: [], machine: { memory: '1G', hugetlbPages: 600 } });
    expect(field).toBe('machine.hugetlbPages');
    expect(message).toMatch(/600 huge pages take 1.17 GiB.* 1 GiB of memory/);
  });

  it('leaves to the kernel what the kernel would answer', () => {
    const steps = [
      mmap,
      { op: 'munmap', region: 'a', offset: 1, length: 0 },
      { op: 'munmap', region: 'a' },
      { op: 'write', region: 'a' },
      { op: 'mmap', region: 'empty', size: 0 },
      { op: 'set', knob: 'enabled', value: 'sometimes' },
    ];
    expect(validateScenario({ steps })).toEqual({ steps });
  });

  it('follows a region that mremap grows or creates', () => {
    const steps = [
      mmap,
      { op: 'mremap', region: 'a', size: '8M' },
      { op: 'mremap', region: 'a', offset: '6M', to: 'b' },
      { op: 'write', region: 'b', length: '2M' },
    ];
    expect(validateScenario({ steps }).steps).toHaveLength(4);
    expect(refusal({ steps: [...steps, { op: 'write', region: 'b', length: '3M' }] }).field).toBe('length');
  });

  it('asks for an upgrade at a newer version, whatever else is new', () => {
    expect(refusal({ version: 2, phases: [] }).message).toMatch(/version 2 is newer.*upgrade/);
  });

  it.each([
    ['steps', Array(LIMITS.steps + 1).fill({ op: 'shrink' })],
    ['children', Array(LIMITS.liveChildren + 1).fill({ op: 'fork' })],
    ['regions', Array.from({ length: LIMITS.regions + 1 }, (_, index) => ({ ...mmap, region: `r${index}` }))],
    ['time', Array(2).fill({ op: 'sleep', ms: LIMITS.sleepMs })],
    ['work', [{ ...mmap, size: '1G' }, ...Array(2000).fill({ op: 'write', region: 'a' })]],
  ])('states its limit on %s', (_what, steps) => {
    expect(refusal({ steps }).message).toMatch(/the limit is \d/);
  });

  it('throws nothing but ScenarioError', () => {
    const property = fc.property(fc.anything({ withBigInt: true, withSparseArray: true }), (value) => {
      for (const steps of [[[value]], [{ op: [value] }], [{ ...mmap, size: [value] }]]) refusal({ steps });
      refusal(value);
    });
    fc.assert(property, { seed: 1 });
  });
});
