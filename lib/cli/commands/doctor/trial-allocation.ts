import { alloc, free, inspect, trim } from '../../../alloc';
import { allocator } from '../../../alloc/native';
import { alignUp, MiB } from '../../../common/sizes';
import type { TrialAllocation } from '../../../host/diagnosis/finding';

/** Several huge pages, so that one lucky block does not pass for a supply. */
const TRIAL_BYTES = 8 * MiB;

/** Asks for huge pages as a program would. Where memory is short, the allocator refuses and nothing is touched. */
export function tryAllocation(): TrialAllocation {
  const bytes = alignUp(TRIAL_BYTES, allocator().native?.hugeBytes ?? TRIAL_BYTES);
  try {
    const buffer = alloc(bytes, { populate: true });
    const report = inspect(buffer);
    free(buffer);
    trim(); // So that the host's figures leave the trial out.
    return report;
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code !== 'ERR_HUGEPAGES_NO_MEMORY') throw error;
    return { bytes, hugeBytes: 0, reasons: [{ code: 'no-memory', message: message.split(';')[0]! }] };
  }
}
