// Rules on the time that huge pages cost: programs that wait for compaction, and khugepaged's CPU.
import { formatPercent } from '../../../common/sizes';
import type { Counters } from '../../parse/counters';
import { type Facts, smallPagesPerHuge } from '../facts';
import { lines, type Rule } from '../finding';
import { type Change, remedy } from '../remedy';

/** Fewer events than this since boot say nothing about a rate. */
export const MIN_EVENTS = 100;
const MIN_SAMPLED_STALLS = 3;
export const MIN_NOTABLE_STALLS = 10;
const HIGH_STALL_SHARE = 0.05;
const HIGH_SAMPLED_CPU_SHARE = 0.2;
const HIGH_LIFETIME_CPU_SHARE = 0.05;
const DEFAULT_SCAN_SLEEP_MS = 10_000;
const DEFAULT_ALLOC_SLEEP_MS = 60_000;
const DEFAULT_HUGE_PAGES_A_PASS = 8;
const RESTLESS_SLEEP_MS = 10;

export function hugeFaults(counters: Counters = {}): number {
  return (counters['thp_fault_alloc'] ?? 0) + (counters['thp_fault_fallback'] ?? 0);
}

export function faultsCompact({ policy }: Facts): boolean {
  return policy.defrag !== 'never' && policy.defrag !== 'defer';
}

export function describePeriod({ sample }: Facts): string {
  return `in a sample of ${Number(sample?.seconds.toPrecision(2))} s`;
}

/** Drivers compact memory too, so stalls count only beside huge page faults. */
function stallsAreFrequent(counters: Counters = {}, leastStalls: number): boolean {
  const faults = hugeFaults(counters) + (counters['thp_file_alloc'] ?? 0) + (counters['thp_file_fallback'] ?? 0);
  return faults > 0 && (counters['compact_stall'] ?? 0) >= Math.max(leastStalls, faults * HIGH_STALL_SHARE);
}

function stallEvidence(facts: Facts): string[] {
  const { policy, thpFolder, vmstat, sample } = facts;
  const describe = (counters: Counters | undefined, period: string): string | false =>
    counters?.['compact_stall'] !== undefined &&
    `compact_stall is ${counters['compact_stall']} ${period}${hugeFaults(counters) > 0 ? `, beside ${hugeFaults(counters)} huge page faults` : ''}`;
  return lines(
    policy.defrag && `${thpFolder}/defrag is ${policy.defrag}`,
    sample && describe(sample.events, describePeriod(facts)),
    describe(vmstat, 'since boot'),
    vmstat?.['compact_fail'] !== undefined && `compact_fail is ${vmstat['compact_fail']}`,
  );
}

const defragStalls: Rule = (facts) => {
  const { policy, vmstat, sample } = facts;
  const now = faultsCompact(facts) && stallsAreFrequent(sample?.events, MIN_SAMPLED_STALLS);
  const often = faultsCompact(facts) && stallsAreFrequent(vmstat, MIN_EVENTS);
  const everyFault = policy.defrag === 'always';
  if (!now && !often && !everyFault) return undefined;
  const deferring = 'Deferring that ends the waits, for fewer huge pages at first touch.';
  let message = `Programs often stall while the kernel compacts memory. ${deferring}`;
  if (now) message = `Programs are stalling now while the kernel compacts memory. ${deferring}`;
  else if (everyFault) message = 'Any huge page fault may stall its program while the kernel compacts memory.';
  const spareOthers = !now && everyFault && policy.mode === 'always';
  return {
    code: 'defrag-stalls',
    severity: 'warning',
    message,
    evidence: stallEvidence(facts),
    // `defer` came with Linux 4.6.
    ...remedy(facts, ['defrag', spareOthers ? 'madvise' : 'defer', 'never']),
  };
};

const pastStalls: Rule = (facts) => {
  const stalls = facts.vmstat?.['compact_stall'] ?? 0;
  if (facts.sample || stalls < MIN_NOTABLE_STALLS || !faultsCompact(facts) || defragStalls(facts)) return undefined;
  return {
    code: 'past-stalls',
    severity: 'info',
    message: `Programs have stalled ${stalls} times for compaction. Totals since boot cannot tell whether that was long ago or is happening now. On the host, \`hugepages watch\` shows the rate.`,
    evidence: stallEvidence(facts),
    fix: 'hugepages watch',
  };
};

/** Back to the kernel's own pace. If it has that already, the time goes into compaction. */
function calmKhugepaged(facts: Facts): Change[] {
  const { scanSleepMs = Infinity, allocSleepMs = Infinity, pagesToScan = 0 } = facts.settings.khugepaged;
  const defaultPages = DEFAULT_HUGE_PAGES_A_PASS * smallPagesPerHuge(facts);
  const changes: Change[] = [];
  if (scanSleepMs < DEFAULT_SCAN_SLEEP_MS) changes.push(['khugepaged/scan_sleep_millisecs', DEFAULT_SCAN_SLEEP_MS]);
  if (allocSleepMs < DEFAULT_ALLOC_SLEEP_MS) changes.push(['khugepaged/alloc_sleep_millisecs', DEFAULT_ALLOC_SLEEP_MS]);
  if (pagesToScan > defaultPages) changes.push(['khugepaged/pages_to_scan', defaultPages]);
  return changes.length > 0 ? changes : [['khugepaged/defrag', 0, 'no']];
}

const khugepagedBusy: Rule = (facts) => {
  const { sample, khugepagedCpuSeconds = NaN, uptimeSeconds, settings } = facts;
  const { scanSleepMs, pagesToScan, defrag } = settings.khugepaged;
  const shareNow = (sample?.khugepagedCpuSeconds ?? NaN) / (sample?.seconds ?? NaN);
  const shareEver = khugepagedCpuSeconds / (uptimeSeconds || NaN);
  const wasBusy = shareEver >= HIGH_LIFETIME_CPU_SHARE;
  const isRestless = (scanSleepMs ?? Infinity) < RESTLESS_SLEEP_MS;
  const isBusy = Number.isNaN(shareNow) ? wasBusy || isRestless : shareNow >= HIGH_SAMPLED_CPU_SHARE;
  if (!isBusy) return undefined;
  const measured = shareNow >= 0 || wasBusy;
  return {
    code: 'khugepaged-busy',
    severity: 'warning',
    message: `khugepaged, which builds huge pages in the background, ${measured ? 'takes' : 'hardly pauses, so it may take'} much of a processor. A program waits while its pages are being joined.`,
    evidence: lines(
      shareNow >= 0 && `it used ${formatPercent(Math.min(1, shareNow))} of a processor ${describePeriod(facts)}`,
      shareEver >= 0 && `it has used ${formatPercent(shareEver)} of a processor since boot`,
      scanSleepMs !== undefined && `khugepaged/scan_sleep_millisecs is ${scanSleepMs}`,
      pagesToScan !== undefined && `khugepaged/pages_to_scan is ${pagesToScan}`,
      defrag && 'khugepaged/defrag is on, so it compacts memory itself',
    ),
    ...remedy(facts, ...calmKhugepaged(facts)),
  };
};

export const stallRules = [defragStalls, pastStalls, khugepagedBusy];
