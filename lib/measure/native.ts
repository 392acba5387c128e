import { requireAddon } from '../addon/load';
import type { Loops } from './suites/loops';

/** native/measure/scratch.h describes each call. */
export interface Scratch {
  address(): bigint;
  touch(strideBytes: number): void;
  touchTimed(strideBytes: number, latenciesNs: Float64Array): void;
  populate(): boolean;
  collapse(): boolean;
  forkAndTouch(strideBytes: number): { forkNs: number; writeNs: number };
  unmap(): void;
}

export interface ChildUsage {
  peakRssBytes: number;
  faults: number;
  userNs: number;
  systemNs: number;
}

/** native/binding/measure.cc. */
interface MeasureAddon extends Omit<Loops, 'sumAcross'> {
  chase(links: Int32Array, hops: number): number;
  sumAcross(...arrays: Int32Array[]): number;
  threadCpuNs(): number;
  threadFaults(): number;
  /** A descriptor, or a negative errno. */
  openCounter(type: number, config: number): number;
  whilePinned<Result>(work: (pinned: boolean) => Result): Result;
  whileThpDisabled<Result>(work: () => Result): Result;
  /** Returns only if the command cannot start, with errno. */
  replaceProcess(...command: string[]): number;
  /** Undefined while the child runs. It is left for Node to reap. */
  awaitExit(pid: number, timeoutMs: number): ChildUsage | undefined;
  /** `backing` is an index into MEMORY_KINDS. */
  Scratch: new (bytes: number, hugePageBytes: number, backing: number) => Scratch;
}

export function native(): MeasureAddon {
  return requireAddon<MeasureAddon>('measure');
}

export function nativeLoops(): Loops {
  const addon = native();
  return { ...addon, sumAcross: (arrays) => addon.sumAcross(...arrays) };
}
