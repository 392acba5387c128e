// When a program frees part of a huge page, the kernel keeps the whole page until memory runs short. The freed part has
// left RSS and the count of anonymous memory, but is still on the anonymous LRU lists. The difference measures it.
import type { Facts } from './facts';

/** At most this much waits, by the kernel's count of such pages (Linux 6.12). */
export function partlyMappedBytes({ settings }: Facts): number | undefined {
  const sizes = settings.sizes.filter(({ stats }) => stats['nr_anon_partially_mapped'] !== undefined);
  const bytes = sizes.map(({ sizeBytes, stats }) => sizeBytes * stats['nr_anon_partially_mapped']!);
  return bytes.length > 0 ? bytes.reduce((sum, each) => sum + each) : undefined;
}

/** Pinned pages leave the same trace, so the kernel's counters must not rule a deferred split out. */
function bounded(facts: Facts, bytes: number): number | undefined {
  const neverDeferred = facts.vmstat?.['thp_deferred_split_page'] === 0;
  const most = partlyMappedBytes(facts) ?? (neverDeferred ? 0 : Infinity);
  return Number.isNaN(bytes) ? undefined : Math.max(0, Math.min(bytes, most));
}

export function deferredInCgroup(facts: Facts): number | undefined {
  const stat = facts.cgroupStat?.counters ?? {};
  const { active_anon = NaN, inactive_anon = NaN, active_file = 0, inactive_file = 0, swapcached = 0 } = stat;
  // Shared memory is on the same lists. Old kernels do not name it, but count it as cache.
  const shmem = stat['shmem'] ?? Math.max(0, (stat['file'] ?? stat['cache'] ?? 0) - active_file - inactive_file);
  return bounded(facts, active_anon + inactive_anon - (stat['anon'] ?? stat['rss'] ?? NaN) - shmem - swapcached);
}

export function deferredOnHost(facts: Facts): number | undefined {
  const { 'Active(anon)': active = NaN, 'Inactive(anon)': inactive = NaN, ...rest } = facts.meminfo ?? {};
  const { AnonPages = NaN, Shmem = NaN, SwapCached = 0 } = rest;
  return bounded(facts, active + inactive - AnonPages - Shmem - SwapCached);
}
