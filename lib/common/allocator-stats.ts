/** Why `hugepages/register` is not at work. Later releases may add codes. */
export interface RegisterReason {
  code: 'not-loaded' | 'off' | 'runtime' | 'no-addon' | 'no-thp' | 'mode' | 'prctl' | 'page-size' | 'second-copy';
  message: string;
}

/** What `hugepages/register` is doing, over all threads of the process. */
export interface RegisterStats {
  active: boolean;
  reason?: RegisterReason;
  /** Pages of V8's heap that it is serving now. */
  heapBytes: number;
  /** Ordinary ArrayBuffers and Buffers that it is serving now. */
  bufferBytes: number;
  /** Memory that it has advised in place since the process started, such as WebAssembly's. */
  advisedBytes: number;
}

/** What the allocator holds and has done, over all threads of the process. */
export interface AllocatorStats {
  /** Buffers that are neither freed nor collected. */
  liveBuffers: number;
  /** The sizes asked for, summed over the live buffers. */
  liveBytes: number;
  /** Huge pages with no live buffer on them, which are kept warm for reuse until the kernel needs them. */
  cachedBytes: number;
  /** Address space held, with that of freed buffers which the collector has not reached. */
  reservedBytes: number;
  /** Buffers handed out since the process started. */
  allocations: number;
  /** Allocations that reused warm huge pages. */
  cacheHits: number;
  /** Allocations that were served from the runtime's own memory. */
  runtimeAllocations: number;
  /** Times that populating one huge page was slow enough to suggest direct compaction or reclaim. */
  stalls: number;
  /** The time spent in those stalls. */
  stallMs: number;
  /** `stats()` always sets it. */
  register?: RegisterStats;
}
