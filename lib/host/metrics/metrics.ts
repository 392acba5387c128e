import type { AllocatorStats, RegisterStats } from '../../common/allocator-stats';
import { wrongType } from '../../common/errors';
import { eventCounters } from '../machine/events';
import { type HostSource, openHost } from '../files/host-files';
import { type Host, hostOf } from '../machine/host';
import type { Settings } from '../machine/settings';
import { pidsArgument } from '../process/smaps-file';
import type { Snapshot } from '../snapshot/format';
import { family, formatFamilies, type MetricFamily, type Row } from './exposition';
import { processFamilies } from './process';

export interface MetricsOptions extends HostSource {
  /** The result of `stats()` from 'hugepages'. */
  allocator?: AllocatorStats;
  /** Processes whose huge pages are reported, each under its pid and name. */
  pids?: readonly number[];
}

function seconds(ms: number | undefined): number | undefined {
  return ms === undefined ? undefined : ms / 1000;
}

function memoryFamilies({ meminfo = {}, buddyinfo = [], hugetlb, cgroup, pageSizeBytes }: Host): MetricFamily[] {
  return [
    family('memory_bytes', 'Memory on transparent huge pages of the PMD size.', [
      [{ kind: 'anon' }, meminfo['AnonHugePages']],
      [{ kind: 'shmem' }, meminfo['ShmemHugePages']],
      [{ kind: 'file' }, meminfo['FileHugePages']],
    ]),
    family('base_page_size_bytes', 'Size of a small page.', pageSizeBytes),
    family(
      'free_blocks',
      'Free blocks of 2^order small pages.',
      buddyinfo.flatMap(({ node, zone, freeBlocks }) =>
        freeBlocks.map((count, order): Row => [{ node, zone, order }, count]),
      ),
    ),
    family(
      'hugetlb_pages',
      'Pages in each hugetlb pool.',
      hugetlb.flatMap((pool) =>
        (['total', 'free', 'reserved', 'surplus'] as const).map((state): Row => [
          { size_bytes: pool.sizeBytes, state },
          pool[`${state}Pages`],
        ]),
      ),
    ),
    family('cgroup_limit_bytes', 'The tightest memory limit above the process.', cgroup?.limitBytes),
    family('cgroup_usage_bytes', 'Memory charged against that limit.', cgroup?.usageBytes),
  ];
}

function settingFamilies(settings: Settings): MetricFamily[] {
  const { khugepaged } = settings;
  const choices = { enabled: settings.enabled, defrag: settings.defrag, shmem_enabled: settings.shmemEnabled };
  return [
    family(
      'setting_info',
      'The chosen value of each THP setting.',
      Object.entries(choices).map(([setting, value = '']) => [{ setting, value }, value ? 1 : undefined]),
    ),
    family('pmd_size_bytes', 'Size of a transparent huge page.', settings.pmdSizeBytes),
    family('use_zero_page', 'Whether reads may map the huge zero page.', settings.useZeroPage),
    family('shrink_underused', 'Whether mostly zero huge pages are split under pressure.', settings.shrinkUnderused),
    family('khugepaged_max_ptes', 'Small pages of each kind that a collapse tolerates.', [
      [{ kind: 'none' }, khugepaged.maxPtesNone],
      [{ kind: 'swap' }, khugepaged.maxPtesSwap],
      [{ kind: 'shared' }, khugepaged.maxPtesShared],
    ]),
    family('khugepaged_pages_to_scan', 'Small pages that khugepaged examines in a pass.', khugepaged.pagesToScan),
    family('khugepaged_scan_sleep_seconds', 'Pause between passes.', seconds(khugepaged.scanSleepMs)),
    family('khugepaged_pages_collapsed_total', 'Huge pages that khugepaged made.', khugepaged.pagesCollapsed),
    family('khugepaged_full_scans_total', 'Rounds of khugepaged over all processes.', khugepaged.fullScans),
  ];
}

function sizeFamilies({ sizes }: Settings): MetricFamily[] {
  // Stats named nr_ are levels, and the rest count events.
  const stats = (levels: boolean): Row[] =>
    sizes.flatMap(({ sizeBytes, stats }) =>
      Object.keys(stats)
        .filter((stat) => stat.startsWith('nr_') === levels)
        .map((stat): Row => [{ size_bytes: sizeBytes, stat }, stats[stat]]),
    );
  return [
    family(
      'size_enabled_info',
      'The mode of each THP size.',
      sizes.map(({ sizeBytes, enabled = '' }) => [{ size_bytes: sizeBytes, value: enabled }, enabled ? 1 : undefined]),
    ),
    family('size_events_total', 'Events for each THP size.', stats(false)),
    family('size_pages', 'Pages of each THP size that exist now.', stats(true)),
  ];
}

function allocatorFamilies(stats: AllocatorStats): MetricFamily[] {
  return [
    family('allocator_live_buffers', 'Buffers neither freed nor collected.', stats.liveBuffers),
    family('allocator_live_bytes', 'Size of the live buffers.', stats.liveBytes),
    family('allocator_cached_bytes', 'Freed huge pages kept for reuse.', stats.cachedBytes),
    family('allocator_reserved_bytes', 'Address space held.', stats.reservedBytes),
    family('allocator_allocations_total', 'Buffers handed out.', stats.allocations),
    family('allocator_cache_hits_total', 'Allocations that reused huge pages.', stats.cacheHits),
    family('allocator_runtime_allocations_total', "Allocations from the runtime's memory.", stats.runtimeAllocations),
    family('allocator_stalls_total', 'Huge pages that were slow to populate.', stats.stalls),
    family('allocator_stall_seconds_total', 'Time spent in those stalls.', seconds(stats.stallMs)),
  ];
}

function registerFamilies({ active, reason, heapBytes, bufferBytes, advisedBytes }: RegisterStats): MetricFamily[] {
  return [
    family('register_active', 'Whether hugepages/register is at work.', active),
    family('register_reason_info', 'Why it is not.', reason && [[{ code: reason.code }, 1]]),
    family('register_heap_bytes', "Pages of V8's heap that it serves.", heapBytes),
    family('register_buffer_bytes', 'Ordinary Buffers and ArrayBuffers that it serves.', bufferBytes),
    family('register_advised_bytes_total', 'Memory that it has advised in place.', advisedBytes),
  ];
}

export function metricFamilies(options: MetricsOptions | Snapshot = {}): MetricFamily[] {
  const files = openHost(options);
  const host = hostOf(files);
  const { allocator, pids = [] } = options as MetricsOptions;
  if (allocator !== undefined && typeof allocator?.liveBytes !== 'number') {
    throw wrongType('allocator', 'the result of stats()', allocator);
  }
  return [
    ...eventCounters(host.vmstat ?? {}).map(({ name, meaning, total }) =>
      family(`${name}_total`, `${name} in /proc/vmstat: ${meaning}.`, total),
    ),
    ...memoryFamilies(host),
    ...settingFamilies(host.settings),
    ...sizeFamilies(host.settings),
    ...processFamilies(files, pidsArgument('pids', pids)),
    ...(allocator ? allocatorFamilies(allocator) : []),
    ...(allocator?.register ? registerFamilies(allocator.register) : []),
  ].filter(({ samples }) => samples.length > 0);
}

/**
 * The host's THP and compaction state as Prometheus text. What the kernel does not report is left out.
 * @example response.end(metrics({ allocator: stats() }))
 */
export function metrics(options?: MetricsOptions | Snapshot): string {
  return formatFamilies(metricFamilies(options));
}
