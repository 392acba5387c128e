// Rules on whether the kernel can find the huge pages that it offers, and at what price.
import { alignUp, formatBytes, formatPercent, GiB, MiB } from '../../common/sizes';
import { roomBytes } from '../machine/cgroup';
import { compactCommand, defragCommand, FIND_FULL_CGROUPS_COMMAND, writeCommand } from './fixes';
import { freePages } from '../machine/host';
import { THP_FOLDER } from '../machine/policy';
import { hugetlbPoolPath } from '../machine/system';
import { type Facts, lines, type Rule, unlessDelivered } from './finding';

/** Fewer events than this say nothing about a rate. */
const MIN_EVENTS = 100;
const HIGH_FALLBACK_SHARE = 0.1;
const HIGH_STALL_SHARE = 0.05;
const LOW_CONTIGUOUS_SHARE = 0.1;
const AMPLE_CONTIGUOUS_BYTES = GiB;
const LOW_CGROUP_SHARE = 0.1;
const LOW_CGROUP_BYTES = 64 * MiB;
const IDLE_HUGETLB_SHARE = 0.05;

/** Before Linux 4.10 sysfs does not say, and the default hugetlb size is the same on most machines. */
function hugePageBytes({ policy, meminfo }: Facts): number | undefined {
  return policy.pmdSizeBytes ?? meminfo?.['Hugepagesize'];
}

function hugeFaults({ vmstat }: Facts): number {
  return (vmstat?.['thp_fault_alloc'] ?? 0) + (vmstat?.['thp_fault_fallback'] ?? 0);
}

function faultsCompact({ policy }: Facts): boolean {
  return policy.defrag !== 'never' && policy.defrag !== 'defer';
}

const defragStalls: Rule = (facts) => {
  const { policy, vmstat: { compact_stall: stalls, compact_fail: failures } = {} } = facts;
  const frequent = stalls !== undefined && stalls >= Math.max(MIN_EVENTS, hugeFaults(facts) * HIGH_STALL_SHARE);
  const everyFault = policy.defrag === 'always';
  if (!everyFault && !(frequent && faultsCompact(facts) && hugeFaults(facts) > 0)) return undefined;
  return {
    code: 'defrag-stalls',
    severity: 'warning',
    message: everyFault
      ? 'Any huge page fault may stall its program while the kernel compacts memory.'
      : 'Programs often stall while the kernel compacts memory. Deferring that ends the waits, for fewer huge pages at first touch.',
    evidence: lines(
      policy.defrag && `${THP_FOLDER}/defrag is ${policy.defrag}`,
      stalls !== undefined && `compact_stall is ${stalls} since boot, beside ${hugeFaults(facts)} huge page faults`,
      failures !== undefined && `compact_fail is ${failures}`,
    ),
    fix: defragCommand(everyFault && policy.mode === 'always' ? 'madvise' : 'defer'),
  };
};

const fragmentation: Rule = (facts) => {
  const { buddyinfo = [], pageSizeBytes = NaN } = facts;
  const hugeBytes = hugePageBytes(facts) ?? NaN;
  const order = Math.log2(hugeBytes / pageSizeBytes);
  // The few megabytes of the DMA zone are held back for devices, unless they are all there is.
  const zones = buddyinfo.filter((zone) => zone.zone !== 'DMA' || freePages([zone]) * pageSizeBytes > 16 * MiB);
  if (!(order < (zones[0]?.freeBlocks.length ?? 0))) return undefined;
  const freeBytes = freePages(zones) * pageSizeBytes;
  const contiguousBytes = freePages(zones, order) * pageSizeBytes;
  if (contiguousBytes >= Math.min(freeBytes * LOW_CONTIGUOUS_SHARE, AMPLE_CONTIGUOUS_BYTES)) return undefined;
  return {
    code: 'fragmentation',
    // Where faults do not compact, a small trial may have taken the last free blocks.
    severity: faultsCompact(facts) ? unlessDelivered(facts, 'warning') : 'warning',
    message: 'Free memory is fragmented, so a new huge page needs compaction first.',
    evidence: [
      `of ${formatBytes(freeBytes)} free, ${formatBytes(contiguousBytes)} is in blocks of ${formatBytes(hugeBytes)} or more`,
    ],
    fix: compactCommand(),
  };
};

const fallbackRate: Rule = (facts) => {
  const { thp_fault_fallback: fallbacks = 0, thp_fault_fallback_charge: refused = 0 } = facts.vmstat ?? {};
  const faults = hugeFaults(facts);
  if (faults < MIN_EVENTS || fallbacks < faults * HIGH_FALLBACK_SHARE) return undefined;
  const byCgroup = refused > fallbacks / 2;
  const supplyFix = faultsCompact(facts) ? compactCommand() : defragCommand('madvise');
  return {
    code: 'high-fallback',
    severity: 'warning',
    message: `${formatPercent(fallbacks / faults)} of huge page faults since boot got small pages${byCgroup ? ', mostly at the memory limit of some cgroup. The command finds it, so that you can raise its limit' : ''}. \`hugepages watch\` shows whether it goes on.`,
    evidence: lines(
      `thp_fault_fallback is ${fallbacks} of ${faults} faults`,
      refused > 0 && `thp_fault_fallback_charge is ${refused}`,
      !faultsCompact(facts) && `defrag is ${facts.policy.defrag}, so no fault waits for compaction`,
    ),
    fix: byCgroup ? FIND_FULL_CGROUPS_COMMAND : supplyFix,
  };
};

const bloatRisk: Rule = (facts) => {
  const { policy, settings, pageSizeBytes = NaN } = facts;
  const { maxPtesNone } = settings.khugepaged;
  const pages = (hugePageBytes(facts) ?? NaN) / pageSizeBytes || 512;
  if (policy.mode !== 'always' || maxPtesNone === undefined || maxPtesNone < pages / 2) return undefined;
  return {
    code: 'bloat-risk',
    severity: 'warning',
    message: `Sparse heaps can swell: khugepaged fills a whole huge page around ${Math.max(1, pages - maxPtesNone)} of its ${pages} small pages, even in memory that was freed. Lower max_ptes_none, or use the madvise mode.`,
    evidence: [`${policy.modePath} is always`, `khugepaged/max_ptes_none is ${maxPtesNone}`],
    fix: writeCommand(`${THP_FOLDER}/khugepaged/max_ptes_none`, 0),
  };
};

const cgroupTight: Rule = (facts) => {
  const { cgroup } = facts;
  if (!cgroup) return undefined;
  const hugeBytes = hugePageBytes(facts) ?? 0;
  const room = roomBytes(cgroup);
  const wanted = Math.max(cgroup.limitBytes * LOW_CGROUP_SHARE, LOW_CGROUP_BYTES, 2 * hugeBytes);
  if (room >= wanted) return undefined;
  return {
    code: 'cgroup-tight',
    severity: unlessDelivered(facts, 'error') === 'error' && room < hugeBytes ? 'error' : 'warning',
    message: `The cgroup has ${formatBytes(room)} of room. At its limit, huge page faults fall back to small pages. For a container, raise the limit where it is started.`,
    evidence: lines(
      `${cgroup.path} is ${formatBytes(cgroup.limitBytes)}`,
      cgroup.usageBytes !== undefined &&
        `${formatBytes(cgroup.usageBytes)} is in use, ${formatBytes(cgroup.reclaimableBytes ?? 0)} of it page cache`,
    ),
    fix: writeCommand(cgroup.path, alignUp(cgroup.limitBytes + 2 * wanted, MiB)),
  };
};

const idleHugetlb: Rule = ({ hugetlb, meminfo }) => {
  for (const { sizeBytes, totalPages = 0, freePages = 0, reservedPages = 0 } of hugetlb) {
    const idlePages = freePages - reservedPages;
    if (idlePages * sizeBytes < (meminfo?.['MemTotal'] ?? Infinity) * IDLE_HUGETLB_SHARE) continue;
    return {
      code: 'idle-hugetlb',
      severity: 'info',
      message: `${formatBytes(idlePages * sizeBytes)} lies idle in a hugetlb pool, which THP cannot draw on. Shrink it if no program needs it.`,
      evidence: [`${idlePages} of ${totalPages} pages of ${formatBytes(sizeBytes)} are neither used nor reserved`],
      fix: writeCommand(`${hugetlbPoolPath(sizeBytes)}/nr_hugepages`, totalPages - idlePages),
    };
  }
  return undefined;
};

export const supplyRules = [cgroupTight, fallbackRate, fragmentation, defragStalls, bloatRisk, idleHugetlb];
