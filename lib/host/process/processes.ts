import { type HostFiles, type HostSource, openHost, present } from '../files/host-files';
import type { Mapping } from '../parse/mapping';
import { parseSmaps } from '../parse/smaps';
import type { Snapshot } from '../snapshot/format';
import { type MemoryTotals, totalsOf } from './totals';

export { type MemoryTotals, totalsOf };

export interface ProcessMemory extends MemoryTotals {
  pid: number;
  name?: string;
}

export interface ProcessList {
  /** Most huge memory first. Kernel threads and processes that ended meanwhile are left out. */
  processes: ProcessMemory[];
  /** The pids whose memory could not be read: without root, those of other users. */
  unreadable: number[];
}

export function readProcessName(files: HostFiles, pid: number): string | undefined {
  const name = files.read(`/proc/${pid}/comm`)?.replace(/\r?\n$/, '');
  return name ?? /^Name:\s*(.*)/m.exec(files.read(`/proc/${pid}/status`) ?? '')?.[1];
}

/** Undefined where it is forbidden or damaged; none where the process has no memory, or has gone. */
export function readSummary(files: HostFiles, pid: number): Mapping[] | undefined {
  try {
    // smaps_rollup came with Linux 4.14, and fails for a kernel thread, whose smaps is empty.
    const text = files.read(`/proc/${pid}/smaps_rollup`) || files.read(`/proc/${pid}/smaps`);
    if (text === '') return [];
    const mappings = text === undefined ? [] : parseSmaps(text);
    if (mappings.some(({ rssBytes }) => rssBytes !== undefined)) return mappings;
  } catch {
    return undefined;
  }
  if (!files.live) return undefined;
  return files.read(`/proc/${pid}/status`)?.includes('\nVmSize:') ? undefined : [];
}

export function processesOf(files: HostFiles): ProcessList {
  const list: ProcessList = { processes: [], unreadable: [] };
  const pids = files.list('/proc').filter((name) => /^\d{1,9}$/.test(name));
  for (const pid of pids.map(Number).sort((a, b) => a - b)) {
    const mappings = readSummary(files, pid);
    if (mappings?.length === 0) continue;
    const name = readProcessName(files, pid);
    if (mappings) list.processes.push(present({ pid, name, ...totalsOf(mappings) }));
    else list.unreadable.push(pid);
  }
  list.processes.sort((a, b) => b.hugeBytes - a.hugeBytes || b.rssBytes - a.rssBytes);
  return list;
}

/**
 * The huge memory of every process.
 * @example readProcesses().processes[0] // the one with the most
 */
export function readProcesses(source?: HostSource | Snapshot): ProcessList {
  return processesOf(openHost(source));
}
