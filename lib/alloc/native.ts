import { availableParallelism } from 'node:os';
import { type Loaded, tryAddon } from '../addon/load';
import type { AllocatorStats } from '../common/allocator-stats';
import { type PmdMode, readPmdMode } from '../host/machine/policy';
import { isNode, v8TakesOutsideMemory } from './runtime';

// These two mirror native/binding/alloc.cc.
export const Flag = {
  huge: 1,
  zeroed: 2,
  lazy: 4,
  mustPopulate: 8,
  colour: 16,
  strict: 32,
  memalign: 64,
  hugetlb: 128,
  shared: 256,
  deferred: 512,
} as const;
export const Refusal = { noAddresses: 0, noRoom: 1, forbidden: 2 } as const;

/**
 * This thread's handle on the allocator that all threads share. A block is the memory of one buffer that it
 * allocated. A numeric result is 0 or an errno.
 */
export interface Native {
  pageBytes: number;
  hugeBytes: number;
  /** Whether its buffers are ordinary ArrayBuffers. Otherwise they are Node-API's external ones. */
  usesV8: boolean;
  /** A buffer, or a `Refusal`. With `deferred`, all of it must go through `prepareAsync` before it is used. */
  allocate(size: number, flags: number, collect: (worthBytes?: number) => boolean): ArrayBufferLike | number;
  /** Clears and faults in a piece of `whole`, on the thread pool. The runtime's memory is only faulted in. */
  prepareAsync(whole: DataView, piece: DataView): Promise<number>;
  /** False unless the view is exactly one block. Without `now`, its contents stay while requests are pending. */
  free(view: DataView | ArrayBuffer, now: boolean): boolean;
  /** Undefined unless the view is exactly one block. */
  describe(view: DataView): { huge: boolean; freed: boolean } | undefined;
  addressOf(view: DataView): bigint;
  /** Takes bytes from the process's room until `settle`. With `required`, swap is room too. */
  claim(bytes: number, required: boolean): boolean;
  settle(bytes: number): void;
  room(required: boolean): { availableBytes: number; reserveBytes: number };
  /** False where `whole` is part of malloc's heap, which would keep the advice after it. */
  advise(whole: DataView, part: DataView, huge: boolean): boolean;
  populate(view: DataView): number;
  /** Collapses the whole huge pages in the view; with `fill`, the untouched ones too. */
  collapse(view: DataView, fill: boolean): void;
  collapseAsync(view: DataView, fill: boolean): Promise<number>;
  /** Zeroes the view and gives its whole pages back. Without `now`, it does nothing while requests are pending. */
  discard(view: DataView, now: boolean): void;
  /** The text of smaps while that range is a mapping of its own, or nothing. */
  isolatedSmaps(start: bigint, bytes: number): string;
  countRuntimeAllocation(): void;
  /** Sets or clears V8's flag `--expose-gc`. Loading `node:v8` for that would take milliseconds. */
  exposeGc(exposed: boolean): void;
  /** Empties the cache. With `now`, freed blocks lose their contents even while requests are pending. */
  trim(now: boolean): void;
  stats(): Omit<AllocatorStats, 'register'>;
}

interface Setup {
  /** 0 where the host does not say. */
  hugeBytes: number;
  processors: number;
  mayCollapse: boolean;
  isNode: boolean;
  useV8: boolean;
}

let opened: Loaded<Native> | undefined;

/** MADV_COLLAPSE ignores the mode, but an administrator who chose `never` meant it. */
export function mayCollapse({ mode } = readPmdMode()): boolean {
  return mode !== 'never';
}

function open(known?: PmdMode): Loaded<Native> {
  const { native, problem } = tryAddon<{ open(setup: Setup): Native }>('alloc');
  if (problem !== undefined) return { problem };
  const pmdMode = known ?? readPmdMode();
  return {
    native: native.open({
      hugeBytes: pmdMode.pmdSizeBytes ?? 0,
      processors: availableParallelism(),
      mayCollapse: mayCollapse(pmdMode),
      isNode: isNode(),
      useV8: v8TakesOutsideMemory(),
    }),
  };
}

/** A caller that has just read the mode passes it on. */
export function allocator(pmdMode?: PmdMode): Loaded<Native> {
  return (opened ??= open(pmdMode));
}
