import { type HostFiles, type HostSource, openHost, present } from '../files/host-files';
import { hugeBytesOf, type Mapping, type SizeField } from '../parse/mapping';
import { parseSmaps } from '../parse/smaps';
import type { Snapshot } from '../snapshot/format';

/** Sums over mappings. A size that the kernel does not report is absent. */
export interface MemoryTotals {
  /** Without hugetlb, as the kernel counts it. */
  rssBytes: number;
  anonymousBytes?: number;
  anonHugeBytes?: number;
  shmemHugeBytes?: number;
  fileHugeBytes?: number;
  hugetlbBytes?: number;
  swapBytes?: number;
  /** The anonymous, shmem and file huge bytes together. */
  hugeBytes: number;
  /** `hugeBytes` over `rssBytes`, from 0 to 1. */
  coverage: number;
}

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

export function totalsOf(mappings: readonly Mapping[]): MemoryTotals {
  const sum = (...fields: SizeField[]): number | undefined => {
    const sizes = fields.flatMap((field) => mappings.flatMap((mapping) => mapping[field] ?? []));
    return sizes.length > 0 ? sizes.reduce((total, size) => total + size) : undefined;
  };
  const sizes = present({
    rssBytes: sum('rssBytes') ?? 0,
    anonymousBytes: sum('anonymousBytes'),
    anonHugeBytes: sum('anonHugeBytes'),
    shmemHugeBytes: sum('shmemHugeBytes'),
    fileHugeBytes: sum('fileHugeBytes'),
    hugetlbBytes: sum('sharedHugetlbBytes', 'privateHugetlbBytes'),
    swapBytes: sum('swapBytes'),
  });
  const hugeBytes = hugeBytesOf(sizes);
  return { ...sizes, hugeBytes, coverage: sizes.rssBytes > 0 ? hugeBytes / sizes.rssBytes : 0 };
}

export function readProcessName(files: HostFiles, pid: number): string | undefined {
  const name = files.read(`/proc/${pid}/comm`)?.replace(/\r?\n$/, '');
  return name ?? /^Name:\s*(.*)/m.exec(files.read(`/proc/${pid}/status`) ?? '')?.[1];
}

/** Undefined where it is forbidden or damaged; none where the process has no memory, or has gone. */
function readSummary(files: HostFiles, pid: number): Mapping[] | undefined {
  try {
    // smaps_rollup came with Linux 4.14, and fails for a kernel thread, whose smaps is empty.
    const text = files.read(`/proc/${pid}/smaps_rollup`) || files.read(`/proc/${pid}/smaps`);
    if (text !== undefined) return text === '' ? [] : parseSmaps(text);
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
