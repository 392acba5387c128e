// The THP and compaction counters of /proc/vmstat, and their rates.
import { HugePagesError } from '../../common/errors';
import { type HostFiles, readParsed } from '../files/host-files';
import { type Counters, parseMeminfo, parseVmstat } from '../parse/counters';
import { readUptimeSeconds } from './system';

/** In the order of a huge page's life. Short enough for one line of 80 columns. */
const MEANINGS = new Map([
  ['thp_fault_alloc', 'fault got a huge page'],
  ['thp_fault_fallback', 'fault fell back to small pages'],
  ['thp_fault_fallback_charge', 'fell back at a cgroup limit'],
  ['thp_collapse_alloc', 'huge page taken for a collapse'],
  ['thp_collapse_alloc_failed', 'no huge page for a collapse'],
  ['thp_scan_exceed_none_pte', 'too empty to collapse'],
  ['thp_scan_exceed_swap_pte', 'too swapped out to collapse'],
  ['thp_scan_exceed_share_pte', 'too shared to collapse'],
  ['thp_file_alloc', 'shmem got a huge page'],
  ['thp_file_fallback', 'shmem fell back to small pages'],
  ['thp_file_fallback_charge', 'shmem hit a cgroup limit'],
  ['thp_file_mapped', 'file or shmem mapped huge'],
  ['thp_zero_page_alloc', 'huge zero page made'],
  ['thp_zero_page_alloc_failed', 'huge zero page not made'],
  ['thp_split', 'huge page split'],
  ['thp_split_page', 'huge page split'],
  ['thp_split_page_failed', 'split failed, as when pinned'],
  ['thp_split_pmd', 'huge mapping made small'],
  ['thp_split_pud', 'gigantic mapping split'],
  ['thp_deferred_split_page', 'partly unmapped; split queued'],
  ['thp_underused_split_page', 'split for being mostly zeros'],
  ['thp_swpout', 'swapped out whole'],
  ['thp_swpout_fallback', 'split to be swapped out'],
  ['thp_migration_success', 'huge page moved whole'],
  ['thp_migration_fail', 'huge page could not move'],
  ['thp_migration_split', 'split to be moved'],
  ['compact_stall', 'program waited for compaction'],
  ['compact_success', 'the wait freed a block'],
  ['compact_fail', 'the wait was in vain'],
  ['compact_daemon_wake', 'background compaction began'],
  ['compact_isolated', 'page set aside to compact'],
  ['compact_migrate_scanned', 'page examined to move'],
  ['compact_free_scanned', 'page examined as a target'],
  ['compact_daemon_migrate_scanned', 'kcompactd examined a page'],
  ['compact_daemon_free_scanned', 'kcompactd examined a target'],
  ['compact_blocks_moved', 'block compacted'],
  ['compact_pages_moved', 'page moved to compact'],
  ['compact_pagemigrate_failed', 'page could not move'],
]);

export interface EventCounter {
  name: string;
  meaning: string;
  /** Since boot. */
  total: number;
}

export interface EventRate extends EventCounter {
  /** Absent where the length of the period is unknown. */
  perSecond?: number;
}

export interface Moment {
  vmstat: Counters;
  time?: string;
  uptimeSeconds?: number;
  /** Finer than the uptime, but only on the running machine. */
  monotonicSeconds?: number;
  anonHugeBytes?: number;
}

export interface Activity {
  /** The end of the period, in ISO 8601. */
  time?: string;
  seconds?: number;
  anonHugeBytes?: number;
  counters: EventRate[];
}

/** Those that the kernel reports, with any that are newer than this package last. */
export function eventCounters(vmstat: Counters): EventCounter[] {
  const newer = Object.keys(vmstat).filter((name) => /^(thp|compact)_/.test(name) && !MEANINGS.has(name));
  return [...MEANINGS.keys(), ...newer].flatMap((name) => {
    const total = vmstat[name];
    return total === undefined ? [] : [{ name, meaning: MEANINGS.get(name) ?? 'see the kernel documentation', total }];
  });
}

/** @throws where there is no vmstat, or it has none of the counters. */
export function readMoment(files: HostFiles): Moment {
  const vmstat = readParsed(files, '/proc/vmstat', parseVmstat);
  if (!vmstat || eventCounters(vmstat).length === 0) {
    const cause = vmstat ? 'this kernel has no THP or compaction counters' : 'no such file';
    throw new HugePagesError('ERR_HUGEPAGES_UNREADABLE', `${files.locate('/proc/vmstat')}: ${cause}`);
  }
  return {
    vmstat,
    time: files.live ? new Date().toISOString() : files.snapshot?.takenAt || undefined,
    uptimeSeconds: readUptimeSeconds(files),
    monotonicSeconds: files.live ? performance.now() / 1000 : undefined,
    anonHugeBytes: readParsed(files, '/proc/meminfo', parseMeminfo)?.['AnonHugePages'],
  };
}

/** With no `before`, since boot. */
export function activityBetween(before: Moment | undefined, after: Moment): Activity {
  const clock = before?.monotonicSeconds === undefined ? 'uptimeSeconds' : 'monotonicSeconds';
  const elapsed = (after[clock] ?? NaN) - (before ? (before[clock] ?? NaN) : 0);
  const seconds = elapsed > 0 ? elapsed : undefined;
  const counters = eventCounters(after.vmstat).map((counter) => {
    // A counter that falls has wrapped, as on a 32-bit kernel.
    const events = Math.max(0, counter.total - (before?.vmstat[counter.name] ?? 0));
    return seconds === undefined ? counter : { ...counter, perSecond: events / seconds };
  });
  return { time: after.time, seconds, anonHugeBytes: after.anonHugeBytes, counters };
}
