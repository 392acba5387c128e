import { availableParallelism } from 'node:os';
import { type Loaded, tryAddon } from '../addon/load';
import type { AllocatorStats } from '../common/allocator-stats';
import { MiB } from '../common/sizes';
import { readCgroupLimit } from '../host/machine/cgroup';
import { readPmdPolicy } from '../host/machine/policy';

// These two mirror native/binding/alloc.cc.
export const Flag = {
  huge: 1,
  zeroed: 2,
  lazy: 4,
  cold: 8,
  colour: 16,
  roundUp: 32,
  memalign: 64,
  hugetlb: 128,
} as const;
export const Refusal = { noMemory: 0, clogged: 1, forbidden: 2 } as const;

/** This thread's handle on the allocator that all threads share. A numeric result is 0 or an errno. */
export interface Native {
  pageBytes: number;
  hugeBytes: number;
  /** A buffer, populated unless `lazy` or `cold`, or a `Refusal`. With `insist`, even if garbage is piling up. */
  allocate(size: number, flags: number, insist: boolean): ArrayBuffer | number;
  /** False unless the view is exactly one buffer that this thread allocated. */
  free(view: DataView): boolean;
  addressOf(view: DataView): bigint;
  /** False where `whole` is part of malloc's heap, which would keep the advice after it. */
  advise(whole: DataView, part: DataView, huge: boolean): boolean;
  populate(view: DataView): number;
  populateAsync(view: DataView): Promise<number>;
  /** Collapses the whole huge pages in the view; with `fill`, the untouched ones too. */
  collapse(view: DataView, fill: boolean): void;
  collapseAsync(view: DataView, fill: boolean): Promise<number>;
  /** Zeroes the view and gives its whole pages back, if it has any. */
  discard(view: DataView): void;
  /** The text of smaps while that range is a mapping of its own, or nothing. */
  isolatedSmaps(start: bigint, bytes: number): string;
  countRuntimeAllocation(): void;
  expectTick(): void;
  /** Trims what has idled, and returns whether anything is still cached. */
  tick(): boolean;
  trim(): void;
  stats(): AllocatorStats;
}

interface Setup {
  /** 0 where the host does not say. */
  hugeBytes: number;
  cacheLimitBytes: number;
  garbageLimitBytes: number;
  processors: number;
  isNode: boolean;
}

const CACHE_LIMIT_BYTES = 108 * MiB;
const GARBAGE_LIMIT_BYTES = 128 * MiB;

let opened: Loaded<Native> | undefined;

function open(): Loaded<Native> {
  const { native, problem } = tryAddon<{ open(setup: Setup): Native }>('alloc');
  if (problem !== undefined) return { problem };
  const spareBytes = (readCgroupLimit()?.limitBytes ?? Infinity) / 8;
  return {
    native: native.open({
      hugeBytes: readPmdPolicy().pmdSizeBytes ?? 0,
      cacheLimitBytes: Math.min(CACHE_LIMIT_BYTES, spareBytes),
      garbageLimitBytes: Math.min(GARBAGE_LIMIT_BYTES, spareBytes),
      processors: availableParallelism(),
      isNode: !('bun' in process.versions || 'deno' in process.versions),
    }),
  };
}

export function allocator(): Loaded<Native> {
  return (opened ??= open());
}
