import { liveFiles } from '../../host/files/host-files';
import { parseSmaps } from '../../host/parse/smaps';
import { type MemoryTotals, totalsOf } from '../../host/process/processes';

function childrenOf(pid: number): number[] {
  const threads = `/proc/${pid}/task`;
  const lists = liveFiles.list(threads).map((tid) => liveFiles.read(`${threads}/${tid}/children`));
  return lists.flatMap((list) => list?.match(/\d+/g) ?? []).map(Number);
}

/** A running process and its descendants. */
export function familyOf(pid: number): number[] {
  return [pid, ...childrenOf(pid).flatMap(familyOf)];
}

/** None where the process has ended, or may not be read. */
export function memoryOf(pid: number): MemoryTotals[] {
  const text = liveFiles.read(`/proc/${pid}/smaps_rollup`) || liveFiles.read(`/proc/${pid}/smaps`);
  return text ? [totalsOf(parseSmaps(text))] : [];
}
