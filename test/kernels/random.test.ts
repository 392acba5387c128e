import { describe, expect, test } from 'vitest';
import { checkInGuests } from '../../tools/kernels/campaign';
import { SERIES } from '../../tools/kernels/debian';
import { countByPart } from '../../tools/kernels/parts';
import { seedRange } from '../../tools/kernels/record';
import { checkInGuest } from './check-command';
import { collect } from './collect';

const COUNT = 200;

describe.each(SERIES)('Linux %s', (kernel) => {
  test(`${COUNT} random scenarios reach every part, and agree`, async () => {
    const results = await collect(checkInGuests(kernel, seedRange(1, COUNT)));
    expect(results.filter(({ finding }) => ['disagree', 'skipped'].includes(finding.verdict))).toEqual([]);
    const counts = countByPart(results);
    expect(counts.All.agree).toBeGreaterThanOrEqual(COUNT * 0.98);
    const unreached = Object.keys(counts).filter((part) => counts[part].agree === 0);
    expect(unreached).toEqual(kernel === '6.1' ? ['Per-size settings'] : []);
  });

  test('`hugepages check` picks the profile, changes none of it, and finds its sysfs files and its suite as the model says', async () => {
    const { passed, host, results } = await checkInGuest(kernel, '--count 0');
    expect(host.profileChanges).toBeUndefined();
    expect(host).toMatchObject({ kernel, traits: { zeroPage: true }, sysfsDifferences: [] });
    expect(results.filter(({ verdict }) => verdict === 'disagree')).toEqual([]);
    expect(passed).toBe(true);
  });
});
