import { familyOf, memoryOf } from '../run/family';
import type { HugePeak } from './result';

/** Looks at a running process and its descendants, and returns the higher of what it sees and `peak`. */
export function higherPeak(pid: number, peak: HugePeak | undefined): HugePeak | undefined {
  const family = familyOf(pid).flatMap(memoryOf);
  const hugeBytes = family.reduce((sum, memory) => sum + memory.hugeBytes, 0);
  const rssBytes = family.reduce((sum, memory) => sum + memory.rssBytes, 0);
  return rssBytes > 0 && hugeBytes > (peak?.hugeBytes ?? -1) ? { hugeBytes, coverage: hugeBytes / rssBytes } : peak;
}
