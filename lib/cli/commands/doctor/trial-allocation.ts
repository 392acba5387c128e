import { alloc, free, inspect, trim } from '../../../alloc';
import { alignUp, formatBytes, MiB } from '../../../common/sizes';
import type { TrialAllocation } from '../../../host/diagnosis/finding';
import { readPmdPolicy } from '../../../host/machine/policy';

/** Several huge pages, so that one lucky block does not pass for a supply. */
const TRIAL_BYTES = 8 * MiB;

/** Asks for huge pages as a program would. Where memory is short, the allocator refuses and nothing is touched. */
export function tryAllocation(): TrialAllocation {
  const bytes = alignUp(TRIAL_BYTES, readPmdPolicy().pmdSizeBytes ?? TRIAL_BYTES);
  try {
    const buffer = alloc(bytes, { populate: true });
    const report = inspect(buffer);
    free(buffer);
    trim(); // So that the host's figures leave the trial out.
    return report;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== 'ERR_HUGEPAGES_NO_MEMORY') throw error;
    const message = `the trial needs ${formatBytes(bytes)} on top of the reserve that the allocator leaves free, so that the process is not killed`;
    return { bytes, hugeBytes: 0, reasons: [{ code: 'no-memory', message }] };
  }
}
