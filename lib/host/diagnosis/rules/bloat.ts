// Rules on the memory that huge pages cost.
import { formatBytes, formatPercent, KiB, MiB } from '../../../common/sizes';
import { deferredInCgroup, deferredOnHost, partlyMappedBytes } from '../deferred-split';
import { type Facts, hugePageBytes, MIN_FREE_PATH, shmemPolicy, smallPagesPerHuge } from '../facts';
import { lines, type Rule } from '../finding';
import { remountCommand, writeCommand } from '../fixes';
import { adviseOnly, type Change, remedy } from '../remedy';
import { UNWIELDY_PMD_BYTES } from './availability';
import { describePeriod } from './stalls';

const LEAST_WASTE_BYTES = 32 * MiB;
const HIGH_CGROUP_SHARE = 0.1;
const HIGH_HOST_SHARE = 0.03;
const NOTABLE_HUGE_SHARE = 0.05;
const HIGH_HUGE_SHARE = 0.25;
const HIGH_RESERVE_SHARE = 0.02;
const AMPLE_SHARE = 0.3;
const COSTLY_RESERVE_BYTES = 256 * MiB;
/** THP raises the reserve to this many huge pages for each zone, but to no more than 5% of memory. */
const RESERVE_PAGES_A_ZONE = 11;
export const STOP_REFILL: Change = ['khugepaged/max_ptes_none', 0];

/** Of the machine's memory or, if that is more, of the cgroup's limit. NaN where the files do not tell. */
function anonymousHugeShare({ meminfo = {}, cgroup, cgroupStat }: Facts): number {
  const { anon_thp = NaN, rss_huge = anon_thp } = cgroupStat?.counters ?? {};
  const shares = [
    (meminfo['AnonHugePages'] ?? NaN) / (meminfo['MemTotal'] ?? NaN),
    rss_huge / (cgroup?.limitBytes ?? NaN),
  ];
  const known = shares.filter(Number.isFinite);
  return known.length > 0 ? Math.max(...known) : NaN;
}

function describeUse({ meminfo: { AnonHugePages, MemTotal } = {} }: Facts): string | false {
  return (
    !!AnonHugePages && `AnonHugePages is ${formatBytes(AnonHugePages)}${MemTotal ? ` of ${formatBytes(MemTotal)}` : ''}`
  );
}

/** What khugepaged does to memory that is mostly empty. Undefined where it leaves that alone, or nothing tells. */
export function describeRefill(facts: Facts): string | undefined {
  const [pages, { maxPtesNone = 0 }] = [smallPagesPerHuge(facts), facts.settings.khugepaged];
  if (maxPtesNone < pages / 2) return undefined;
  return `khugepaged fills a whole huge page around ${Math.max(1, pages - maxPtesNone)} of its ${pages} small pages, even in memory that was freed`;
}

const deferredSplit: Rule = (facts) => {
  const { cgroup, cgroupStat, meminfo, vmstat, policy } = facts;
  const [inCgroup, onHost, partlyMapped] = [deferredInCgroup(facts), deferredOnHost(facts), partlyMappedBytes(facts)];
  const { active_anon = 0, inactive_anon = 0 } = cgroupStat?.counters ?? {};
  const charge = cgroup?.usageBytes ?? active_anon + inactive_anon;
  const isHigh = (bytes: number | undefined, least: number): bytes is number =>
    bytes !== undefined && bytes >= Math.max(LEAST_WASTE_BYTES, least);
  const leastOnHost = (meminfo?.['MemTotal'] ?? 0) * HIGH_HOST_SHARE;
  const isCharged = isHigh(inCgroup, charge * HIGH_CGROUP_SHARE);
  if (!isCharged && !isHigh(onHost ?? partlyMapped, leastOnHost)) return undefined;
  const amount = isCharged
    ? `${formatBytes(inCgroup)} of the cgroup's charge`
    : `${onHost === undefined ? 'Up to ' : ''}${formatBytes(onHost ?? partlyMapped!)} of the memory in use`;
  const prevention = policy.mode === 'always' ? remedy(facts, adviseOnly(facts)) : undefined;
  return {
    code: 'deferred-split',
    severity: 'warning',
    message:
      `${amount} is partly unmapped huge pages that wait for a split. Programs have freed it, so RSS does not show it, and the kernel takes it back only when memory runs short. ` +
      "The command splits them now, and drops the kernel's directory caches with them. " +
      (prevention
        ? 'It also sets madvise, so that restarted programs make no more.'
        : 'To make no more, the program must free whole huge pages, or not ask for them.'),
    evidence: lines(
      isCharged &&
        `${cgroupStat?.path} has ${formatBytes(active_anon + inactive_anon)} on the anonymous lists, and ${formatBytes(inCgroup)} of that is neither mapped nor shared`,
      !isCharged && onHost !== undefined && `Active(anon) and Inactive(anon) exceed AnonPages and Shmem by that much`,
      !!partlyMapped && `nr_anon_partially_mapped counts ${formatBytes(partlyMapped)} of such pages`,
      !!vmstat?.['thp_deferred_split_page'] && `thp_deferred_split_page is ${vmstat['thp_deferred_split_page']}`,
    ),
    ...prevention,
    fix: lines(prevention?.fix, writeCommand('/proc/sys/vm/drop_caches', 2)).join(' && '),
  };
};

const bloatRisk: Rule = (facts) => {
  const refill = describeRefill(facts);
  if (facts.policy.mode !== 'always' || !refill) return undefined;
  return {
    code: 'bloat-risk',
    severity: 'warning',
    message: `Sparse heaps can swell. The first write to a region takes a whole huge page, and ${refill}. The command ends both; programs that have swollen need a restart.`,
    evidence: lines(
      `${facts.policy.modePath} is always`,
      `khugepaged/max_ptes_none is ${facts.settings.khugepaged.maxPtesNone}`,
      describeUse(facts),
    ),
    ...remedy(facts, adviseOnly(facts), STOP_REFILL),
  };
};

const faultBloat: Rule = (facts) => {
  if (facts.policy.mode !== 'always' || describeRefill(facts)) return undefined;
  const { maxPtesNone } = facts.settings.khugepaged;
  const hugeBytes = hugePageBytes(facts);
  // Whoever lowered max_ptes_none has chosen `always` knowingly, so it takes a sign of harm to warn.
  const isCostly =
    maxPtesNone === undefined || (hugeBytes ?? 0) >= UNWIELDY_PMD_BYTES || anonymousHugeShare(facts) >= HIGH_HUGE_SHARE;
  return {
    code: 'fault-bloat',
    severity: isCostly ? 'warning' : 'info',
    message: `In the always mode, one byte written to a large mapping can take ${hugeBytes ? formatBytes(hugeBytes) : 'a whole huge page'}, so sparse heaps and thread stacks swell. max_ptes_none does not prevent that. Programs that have swollen need a restart after the command.`,
    evidence: lines(`${facts.policy.modePath} is always`, describeUse(facts)),
    ...remedy(facts, adviseOnly(facts)),
  };
};

/** The madvise mode is the usual advice, so only counters that show khugepaged at work make this a finding. */
const advisedRefill: Rule = (facts) => {
  const { policy, settings, vmstat = {}, meminfo = {}, sample } = facts;
  const refill = describeRefill(facts);
  if (policy.mode !== 'madvise' || !refill) return undefined;
  const hugeBytes = hugePageBytes(facts) ?? 2 * MiB;
  const collapses = settings.khugepaged.pagesCollapsed ?? vmstat['thp_collapse_alloc'];
  const splits = vmstat['thp_split_pmd'] ?? vmstat['thp_deferred_split_page'] ?? vmstat['thp_split'];
  // Collapses that follow no split are ordinary promotions.
  const refilledBytes = Math.min(collapses ?? NaN, splits ?? Infinity) * hugeBytes;
  const share = anonymousHugeShare(facts);
  const least = Math.max(LEAST_WASTE_BYTES, (meminfo['MemTotal'] ?? 0) * NOTABLE_HUGE_SHARE);
  const isRefilling = refilledBytes >= least && !(share < NOTABLE_HUGE_SHARE);
  if (!isRefilling && !(collapses === undefined && share >= NOTABLE_HUGE_SHARE)) return undefined;
  return {
    code: 'khugepaged-refill',
    severity: isRefilling ? 'warning' : 'info',
    message: `Where a program has asked for huge pages, as some allocators do for their whole heap, ${refill}. Its RSS then grows while it is idle.`,
    evidence: lines(
      `khugepaged/max_ptes_none is ${settings.khugepaged.maxPtesNone}`,
      collapses !== undefined && `khugepaged has built ${collapses} huge pages since boot`,
      splits !== undefined && `${splits} huge pages were split since boot`,
      !!sample?.events['thp_collapse_alloc'] &&
        `it built ${sample.events['thp_collapse_alloc']} ${describePeriod(facts)}`,
      describeUse(facts),
    ),
    ...remedy(facts, STOP_REFILL),
  };
};

const shmemBloat: Rule = (facts) => {
  const { settings, tmpfs, meminfo: { ShmemHugePages = 0, ShmemPmdMapped } = {}, thpFolder } = facts;
  const { value, knob } = shmemPolicy(facts);
  const isEager = value === 'always' || value === 'force';
  const mounts = settings.shmemEnabled === 'deny' ? [] : tmpfs.filter(({ huge }) => huge === 'always');
  if (!isEager && mounts.length === 0) return undefined;
  const setting = isEager ? remedy(facts, [knob, 'within_size']) : undefined;
  return {
    code: 'shmem-bloat',
    severity: ShmemHugePages >= LEAST_WASTE_BYTES || value === 'force' ? 'warning' : 'info',
    message:
      'Even a file of one byte in shared memory takes a whole huge page, whatever the mode of anonymous memory. With within_size, only files that are large enough get them.',
    evidence: lines(
      isEager && `${thpFolder}/${knob} is ${value}`,
      ...mounts.map(({ path }) => `${path} is mounted with huge=always`),
      ShmemHugePages > 0 &&
        `ShmemHugePages is ${formatBytes(ShmemHugePages)}${ShmemPmdMapped === undefined ? '' : `, of which ${formatBytes(ShmemPmdMapped)} is mapped huge`}`,
    ),
    ...setting,
    fix: lines(setting?.fix, ...mounts.map(({ path }) => remountCommand(path, 'within_size'))).join(' && '),
    persistNotes: mounts.length > 0 ? ['For a mount, put huge=within_size in /etc/fstab.'] : setting?.persistNotes,
  };
};

const raisedReserve: Rule = (facts) => {
  const { minFreeBytes = 0, meminfo: { MemTotal, MemAvailable = 0 } = {} } = facts;
  if (!MemTotal || minFreeBytes < MemTotal * HIGH_RESERVE_SHARE) return undefined;
  const isCostly = minFreeBytes >= COSTLY_RESERVE_BYTES;
  // Every small machine has such a reserve, and only one that is short of memory misses it.
  if (!isCostly && MemAvailable > MemTotal * AMPLE_SHARE) return undefined;
  const share = minFreeBytes / MemTotal;
  const isAtCap = share > 0.045 && share < 0.052;
  const isByZones = share < 0.05 && minFreeBytes % (RESERVE_PAGES_A_ZONE * (hugePageBytes(facts) ?? NaN)) === 0;
  if (!isAtCap && !isByZones) return undefined;
  const usualKiB = Math.min(256 * KiB, Math.floor(Math.sqrt((16 * MemTotal) / KiB)));
  return {
    code: 'min-free-raised',
    severity: isCostly ? 'warning' : 'info',
    message: `min_free_kbytes is ${formatPercent(share)} of memory, the value that the kernel sets when THP is switched on. Programs cannot use those ${formatBytes(minFreeBytes)}. The command restores the usual reserve, at the price of fewer free huge pages. Run it last: any change of the mode raises the reserve again.`,
    evidence: [`${MIN_FREE_PATH} is ${minFreeBytes / KiB}`, `MemTotal is ${formatBytes(MemTotal)}`],
    ...remedy(facts, [MIN_FREE_PATH, usualKiB]),
  };
};

export const bloatRules = [deferredSplit, bloatRisk, faultBloat, advisedRefill, shmemBloat, raisedReserve];
