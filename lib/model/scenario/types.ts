import type { LockingReport } from '../locking/explore';
import type { LockingProtocol } from '../locking/protocols';
import type { Advice, Backing, FileAdvice, Machine, Protection, Size, TmpfsPolicy, Traits } from '../terms/types';
import type { TlbEstimate, WorkingSet } from '../tlb/tlb';
import type { PageInfo } from '../views/inspect';

export type * from '../terms/types';

/** `offset` and `length` default to the start and to the rest of the region. */
export interface Span {
  region: string;
  offset?: Size;
  length?: Size;
}

export type Operation =
  /** Starts `skew` bytes past a huge page boundary, with no neighbour. `fileSize` is for memfd and tmpfs. */
  | { op: 'mmap'; region: string; size: Size; skew?: Size; backing?: Backing; mount?: string; fileSize?: Size }
  /** Stores the byte `value`, 1 by default, in each page. */
  | ({ op: 'write'; value?: number } & Span)
  | ({ op: 'read' } & Span)
  | ({ op: 'madvise'; advice: Advice } & Span)
  | ({ op: 'mprotect'; prot: Protection } & Span)
  | ({ op: 'munmap' } & Span)
  /** Moves the span to a new region `to`, at `skew` past a boundary. Without `to`, resizes it in place. */
  | ({ op: 'mremap'; to?: string; size?: Size; skew?: Size } & Span)
  /** ftruncate on the file of a memfd or tmpfs region. The mapping keeps its size. */
  | { op: 'truncate'; region: string; size: Size }
  /** posix_fadvise on that file. `offset` and `length` are in the file; without a `length` it reaches to the end. */
  | { op: 'fadvise'; region: string; advice: FileAdvice; offset?: Size; length?: Size }
  /** A long-term pin for writing, as an io_uring registered buffer holds. */
  | ({ op: 'pin' } & Span)
  /** Drops every pin of the process. */
  | { op: 'unpin' }
  /** split_huge_page on the span's pages, as debugfs `split_huge_pages` asks for. */
  | ({ op: 'split' } & Span)
  | { op: 'prctl'; thp: 'enable' | 'disable' | 'except-advised' }
  | { op: 'fork' }
  | { op: 'reap' }
  | { op: 'khugepaged' }
  /** Runs the shrinkers to the end, as `echo 2 > /proc/sys/vm/drop_caches` does. */
  | { op: 'shrink' }
  /** Writes a file under /sys/kernel/mm/transparent_hugepage. */
  | { op: 'set'; knob: string; value: string | number }
  /** Mounts a tmpfs, or remounts the one of that name. */
  | { op: 'mount'; mount: string; huge: TmpfsPolicy }
  /** Lets virtual time pass, with the daemons on their own schedules. */
  | { op: 'sleep'; ms: number }
  /** Reads `size` bytes of clean, reclaimable page cache. */
  | { op: 'cache'; size: Size }
  /** Fills free memory and frees all but one page in each `stride`; `unmovable` is the share of blocks that cannot be compacted. */
  | { op: 'fragment'; stride?: Size; unmovable?: number }
  /** Reclaims `size` bytes, as memory pressure would. */
  | { op: 'reclaim'; size: Size }
  /** Reads `smaps`, `meminfo`, `vmstat`, `buddyinfo` or a file under /sys/kernel/mm/transparent_hugepage. */
  | { op: 'show'; file: string }
  /** follow_page, with FOLL_SPLIT if `split`. */
  | { op: 'follow'; region: string; offset?: Size; split?: boolean }
  /** Races a page table walk of this PMD against a collapse and a split, in every order. It changes nothing. */
  | { op: 'walk'; region: string; offset?: Size; protocol?: LockingProtocol }
  /** Estimates the cost of translation for accesses spread over what is resident in the region. */
  | ({ op: 'tlb'; region: string } & Pick<WorkingSet, 'host' | 'pattern'>);

/** Runs in the first process, or with `in: 'child'` in the child of the last `fork`. */
export type Step = Operation & {
  in?: 'parent' | 'child';
  /** A remark for the reader, which `hugepages simulate` prints above the step. */
  note?: string;
};

export interface Scenario {
  /** For editors: the path or URL of the JSON Schema. */
  $schema?: string;
  /** The format's version. A file without one is version 1. */
  version?: 1;
  name?: string;
  description?: string;
  /** Keyed by path under /sys/kernel/mm/transparent_hugepage. The rest have upstream's defaults. */
  settings?: Record<string, string | number>;
  traits?: Traits;
  /** The kernel command line, such as `transparent_hugepage=never kernelcore=256M`. */
  boot?: string;
  machine?: Machine;
  steps: Step[];
}

/** One smaps entry. `start` and `end` are offsets in the region. */
export interface MappingObservation {
  region: string;
  start: number;
  end: number;
  rssKb: number;
  anonHugeKb: number;
  shmemPmdKb: number;
  swapKb: number;
  thpEligible: boolean;
  advice?: 'hg' | 'nh';
}

/** What the steps that only look have found. Each gives one of these. */
export interface Readings {
  /** From `show`. */
  text?: string;
  /** From `follow`. */
  page?: PageInfo & { frame: number; headRefcount: number };
  /** From `walk`. */
  locking?: LockingReport;
  /** From `tlb`. */
  tlb?: TlbEstimate;
}

/** The state after one step, over the scenario's regions in the first process. */
export interface Observation {
  rssKb: number;
  anonHugeKb: number;
  vmas: number;
  /** Left out when zero. */
  shmemPmdKb?: number;
  /** Left out when zero. */
  swapKb?: number;
  /** The errno name, `SIGSEGV`, `SIGBUS`, or `SIGKILL` from the out-of-memory killer. */
  error?: string;
  /** The change in /proc/vmstat during the step, zeros left out. */
  counters: Record<string, number>;
  /** Each mapping, by region in order of creation and then by address. Present with the `detail` option. */
  mappings?: MappingObservation[];
  /** The same for the child, while there is one. */
  childMappings?: MappingObservation[];
}
