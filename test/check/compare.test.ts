import { expect, it } from 'vitest';
import { compareStep, compareSteps } from '../../lib/check/judging/compare';
import { nearestKernel } from '../../lib/check/probing/nearest';

const mapping = {
  region: 'a',
  start: 0,
  end: 8192,
  rssKb: 4,
  anonHugeKb: 0,
  shmemPmdKb: 0,
  swapKb: 0,
  thpEligible: true,
};
const real = { rssKb: 4, anonHugeKb: 0, vmas: 1, counters: {}, mappings: [mapping], childMappings: [mapping] };
const fieldsOf = (change, ignored) => compareStep(real, { ...real, ...change }, ignored).map(({ field }) => field);

it.each(
  Object.entries({ end: 4096, rssKb: 8, anonHugeKb: 4, shmemPmdKb: 4, swapKb: 4, thpEligible: false, advice: 'nh' }),
)("sees a difference in a mapping's %s, in either process", (field, value) => {
  const changed = [{ ...mapping, [field]: value }];
  expect(fieldsOf({ mappings: changed })).toEqual([`a+0x0 ${field}`]);
  expect(fieldsOf({ childMappings: changed })).toEqual([`child a+0x0 ${field}`]);
});

it('sees the result, a mapping on one side only, and the compared counters', () => {
  expect(fieldsOf({})).toEqual([]);
  expect(fieldsOf({ error: 'ENOMEM' })).toEqual(['result']);
  expect(fieldsOf({ mappings: [{ ...mapping, start: 4096 }] })).toEqual(['a+0x0 end', 'a+0x1000 end']);
  expect(fieldsOf({ childMappings: undefined })).toEqual(['child a+0x0 end']);
  expect(fieldsOf({ counters: { thp_split_pmd: 1, compact_stall: 1 } })).toEqual(['thp_split_pmd']);
});

it('leaves out the fields that the kernel lacks, and no others', () => {
  const change = { mappings: [{ ...mapping, thpEligible: false, swapKb: 4 }], counters: { thp_swpout: 1 } };
  expect(fieldsOf(change, ['thpEligible', 'thp_swpout'])).toEqual(['a+0x0 swapKb']);
});

it.each([
  ['3.10.0-1160.el7.x86_64', '4.12'],
  ['5.15.0-91-generic', '5.15'],
  ['6.1.0-18-cloud-amd64', '6.1'],
  ['6.8.0-45-generic', '6.6'],
  ['6.15.2', '6.18'],
  ['7.2-rc1', '6.18'],
])('takes %s for %s', (release, profile) => expect(nearestKernel(release)).toBe(profile));

it.each([
  ['shrink', 3, 2, 0],
  ['shrink', 3, 0, 1],
  ['shrink', 0, 2, 1],
  ['split', 3, 2, 1],
])('in a %s step, %i failed splits against %i make %i differences', (op, seen, predicted, count) => {
  const failing = (failures) => [{ ...real, counters: { thp_split_page_failed: failures } }];
  expect(compareSteps(failing(seen), failing(predicted), [{ op }])[0]).toHaveLength(count);
});
