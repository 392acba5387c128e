import { describe, expect, test } from 'vitest';
import { SERIES } from '../../tools/kernels/debian';
import { compareRates, errorOf, recordTrial } from '../../tools/kernels/fragmentation';

const MOST_ERROR_POINTS = 15;

const BASE = { memoryMiB: 640, strideKiB: 256, unmovable: 0, cache: false, faults: 32, smallPages: 0 };
const TRIALS = [
  // With more faults in these two, 6.1 can give up on compaction before the model does: see docs/validation.md.
  { ...BASE, defrag: 'always', faults: 10 },
  { ...BASE, defrag: 'defer+madvise', faults: 20, smallPages: 1 },
  { ...BASE, defrag: 'madvise', unmovable: 1 },
  { ...BASE, defrag: 'defer', strideKiB: 0, cache: true },
];

describe.each(SERIES)('memory pressure on Linux %s', (kernel) => {
  test.for(TRIALS)('defrag=$defrag, stride $strideKiB KiB, $unmovable unmovable, cache $cache', async (trial) => {
    const recording = await recordTrial(kernel, trial);
    expect(recording.faults).toHaveLength(2 * trial.faults);
    const comparisons = compareRates(recording);
    for (const rate of ['fallback', 'stall']) {
      expect(errorOf(comparisons, rate).worst, JSON.stringify(comparisons)).toBeLessThanOrEqual(MOST_ERROR_POINTS);
    }
  });
});
