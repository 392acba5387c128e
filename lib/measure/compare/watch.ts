import { liveFiles } from '../../host/files/host-files';
import { parseSmaps } from '../../host/parse/smaps';
import { type MemoryTotals, totalsOf } from '../../host/process/processes';
import type { HugePeak } from './result';

function childrenOf(pid: string): string[] {
  const threads = `/proc/${pid}/task`;
  return liveFiles.list(threads).flatMap((tid) => liveFiles.read(`${threads}/${tid}/children`)?.match(/\d+/g) ?? []);
}

function familyOf(pid: string): string[] {
  return [pid, ...childrenOf(pid).flatMap(familyOf)];
}

function memoryOf(pid: string): MemoryTotals[] {
  const text = liveFiles.read(`/proc/${pid}/smaps_rollup`) || liveFiles.read(`/proc/${pid}/smaps`);
  return text ? [totalsOf(parseSmaps(text))] : [];
}

/** Looks at a running process and its descendants, and returns the higher of what it sees and `peak`. */
export function higherPeak(pid: number, peak: HugePeak | undefined): HugePeak | undefined {
  const family = familyOf(String(pid)).flatMap(memoryOf);
  const hugeBytes = family.reduce((sum, memory) => sum + memory.hugeBytes, 0);
  const rssBytes = family.reduce((sum, memory) => sum + memory.rssBytes, 0);
  return rssBytes > 0 && hugeBytes > (peak?.hugeBytes ?? -1) ? { hugeBytes, coverage: hugeBytes / rssBytes } : peak;
}
