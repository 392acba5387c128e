import { expect, test } from 'vitest';
import { SERIES } from '../../tools/kernels/debian';
import { checkInGuest } from './check-command';

const COUNT = 30;

test.for(SERIES)("from the other series' profile, the probe brings Linux %s to full agreement", async (kernel) => {
  const other = SERIES.find((series) => series !== kernel);
  const { passed, host, results, counts } = await checkInGuest(
    kernel,
    `--probe-from ${other} --seed 9000 --count ${COUNT}`,
  );
  expect(host).toMatchObject({ kernel: other, probe: { unexplained: [], unsettled: [] }, sysfsDifferences: [] });
  expect(host.profileChanges).toMatchObject({ smallerSizes: kernel === '6.12', doubleMap: kernel === '6.1' });
  expect(results.filter(({ verdict }) => verdict === 'disagree')).toEqual([]);
  expect(counts.agree).toBeGreaterThan(COUNT);
  expect(passed).toBe(true);
});
