import type { AllocatorStats } from '../common/allocator-stats';
import { allocator } from './native';
import { registerStats } from './register-state';

/** What the allocator holds and has done, over all threads. Without the addon it holds and counts nothing. */
export function stats(): Required<AllocatorStats> {
  const counts = allocator().native?.stats() ?? {
    liveBuffers: 0,
    liveBytes: 0,
    cachedBytes: 0,
    reservedBytes: 0,
    allocations: 0,
    cacheHits: 0,
    runtimeAllocations: 0,
    stalls: 0,
    stallMs: 0,
  };
  return { ...counts, register: registerStats() };
}

/**
 * Gives the memory of freed buffers back to the kernel now, even if a write from one is still pending.
 * Otherwise that happens after two idle seconds.
 */
export function trim(): void {
  allocator().native?.trim(true);
}
