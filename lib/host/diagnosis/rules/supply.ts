// Rules on whether the kernel can find the huge pages that it offers.
import { alignUp, formatBytes, formatPercent, GiB, MiB } from '../../../common/sizes';
import { roomBytes } from '../../machine/cgroup';
import { freePages } from '../../machine/host';
import { nodePath } from '../../machine/nodes';
import type { BuddyZone, Counters } from '../../parse/counters';
import { deferredInCgroup } from '../deferred-split';
import { type Facts, hugePageBytes } from '../facts';
import { lines, type Rule, unlessDelivered } from '../finding';
import { compactCommand, FIND_FULL_CGROUPS_COMMAND, writeCommand } from '../fixes';
import { remedy } from '../remedy';
import { describePeriod, faultsCompact, hugeFaults, MIN_EVENTS, MIN_NOTABLE_STALLS } from './stalls';

const MIN_SAMPLED_FAULTS = 10;
const HIGH_FALLBACK_SHARE = 0.1;
const LOW_CONTIGUOUS_SHARE = 0.1;
const AMPLE_CONTIGUOUS_BYTES = GiB;
const LOW_CGROUP_SHARE = 0.1;
const LOW_CGROUP_BYTES = 64 * MiB;
const FULL_NODE_SHARE = 0.05;
const ROOMY_NODE_SHARE = 0.2;

/** Undefined where enough of the zones' free memory is in huge blocks, or the files do not tell. */
function describeFragments(facts: Facts, allZones: readonly BuddyZone[]): string | undefined {
  const { pageSizeBytes = NaN } = facts;
  const hugeBytes = hugePageBytes(facts) ?? NaN;
  const order = Math.log2(hugeBytes / pageSizeBytes);
  // The few megabytes of the DMA zone are held back for devices, unless they are all there is.
  const zones = allZones.filter((zone) => zone.zone !== 'DMA' || freePages([zone]) * pageSizeBytes > 16 * MiB);
  if (!(order < (zones[0]?.freeBlocks.length ?? 0))) return undefined;
  const freeBytes = freePages(zones) * pageSizeBytes;
  const contiguousBytes = freePages(zones, order) * pageSizeBytes;
  if (contiguousBytes >= Math.min(freeBytes * LOW_CONTIGUOUS_SHARE, AMPLE_CONTIGUOUS_BYTES)) return undefined;
  return `of ${formatBytes(freeBytes)} free, ${formatBytes(contiguousBytes)} is in blocks of ${formatBytes(hugeBytes)} or more`;
}

export const fragmentation: Rule = (facts) => {
  const fragments = describeFragments(facts, facts.buddyinfo ?? []);
  if (!fragments) return undefined;
  return {
    code: 'fragmentation',
    // Where faults do not compact, a small trial may have taken the last free blocks.
    severity: faultsCompact(facts) ? unlessDelivered(facts, 'warning') : 'warning',
    message:
      'Free memory is fragmented, so a new huge page needs compaction first. The command can take some seconds to show its effect, and may need a second run.',
    evidence: [fragments],
    fix: compactCommand(),
  };
};

/** A fault tries its own node first, so plenty on another node does not help it. */
export const nodeFragmentation: Rule = (facts) => {
  const byNode = new Map<number, BuddyZone[]>();
  for (const zone of facts.buddyinfo ?? []) byNode.set(zone.node, [...(byNode.get(zone.node) ?? []), zone]);
  const short = [...byNode].flatMap(([node, zones]) => {
    const fragments = describeFragments(facts, zones);
    return fragments ? { node, fragments } : [];
  });
  if (short.length === 0 || fragmentation(facts)) return undefined;
  return {
    code: 'node-fragmentation',
    severity: 'warning',
    message: `The machine has free huge pages, but NUMA node ${short.map(({ node }) => node).join(' and ')} has few. Programs that run there wait for compaction, or get small pages.`,
    evidence: short.map(({ node, fragments }) => `node ${node}: ${fragments}`),
    fix: short.map(({ node }) => writeCommand(`${nodePath(node)}/compact`, 1)).join(' && '),
  };
};

const nodeFull: Rule = (facts) => {
  const shareOf = (meminfo: Counters, ...names: string[]): number =>
    names.reduce((sum, name) => sum + (meminfo[name] ?? 0), meminfo['MemFree'] ?? NaN) / (meminfo['MemTotal'] ?? NaN);
  const full = facts.nodes.filter(({ meminfo }) => shareOf(meminfo) < FULL_NODE_SHARE);
  const roomy = facts.nodes.filter(({ meminfo }) => shareOf(meminfo) >= ROOMY_NODE_SHARE);
  if (full.length === 0 || roomy.length === 0 || !faultsCompact(facts)) return undefined;
  const hasNoCache = full.some(({ meminfo }) => shareOf(meminfo, 'Active(file)', 'Inactive(file)') < ROOMY_NODE_SHARE);
  return {
    code: 'node-full',
    severity: hasNoCache ? 'warning' : 'info',
    message: `NUMA node ${full.map(({ node }) => node).join(' and ')} is full while another has room. A huge page fault there may compact, reclaim or swap on its own node before it looks elsewhere. The command ends those waits.`,
    evidence: [...full, ...roomy].map(
      ({ node, meminfo: { MemFree = 0, MemTotal = 0 } }) =>
        `node ${node} has ${formatBytes(MemFree)} free of ${formatBytes(MemTotal)}`,
    ),
    ...remedy(facts, ['defrag', 'defer', 'never']),
  };
};

function fallsBackOften(counters: Counters | undefined, leastFaults: number): counters is Counters {
  const faults = hugeFaults(counters);
  return faults >= leastFaults && (counters?.['thp_fault_fallback'] ?? 0) >= faults * HIGH_FALLBACK_SHARE;
}

const fallbackRate: Rule = (facts) => {
  const isNow = fallsBackOften(facts.sample?.events, MIN_SAMPLED_FAULTS);
  if (!isNow && !fallsBackOften(facts.vmstat, MIN_EVENTS)) return undefined;
  const counters = isNow ? facts.sample!.events : facts.vmstat!;
  const { thp_fault_fallback: fallbacks = 0, thp_fault_fallback_charge: refused = 0 } = counters;
  const faults = hugeFaults(counters);
  const byCgroup = refused > fallbacks / 2;
  const supply = faultsCompact(facts) ? { fix: compactCommand() } : remedy(facts, ['defrag', 'madvise']);
  // Where faults used to stall, fallbacks are the price of the cure, and undoing it would bring the stalls back.
  const isChosen = !byCgroup && !faultsCompact(facts) && (facts.vmstat?.['compact_stall'] ?? 0) >= MIN_NOTABLE_STALLS;
  return {
    code: 'high-fallback',
    severity: isChosen ? 'info' : 'warning',
    message: `${formatPercent(fallbacks / faults)} of huge page faults ${isNow ? describePeriod(facts) : 'since boot'} got small pages${byCgroup ? ', mostly at the memory limit of some cgroup. The command finds it, so that you can raise its limit' : ''}. \`hugepages watch\` shows whether it goes on.`,
    evidence: lines(
      `thp_fault_fallback is ${fallbacks} of ${faults} faults`,
      refused > 0 && `thp_fault_fallback_charge is ${refused}`,
      !faultsCompact(facts) &&
        `defrag is ${facts.policy.defrag}, so no fault waits for compaction. The command lets advised memory stall again`,
    ),
    ...(byCgroup ? { fix: FIND_FULL_CGROUPS_COMMAND } : supply),
  };
};

export const cgroupTight: Rule = (facts) => {
  const { cgroup } = facts;
  if (!cgroup) return undefined;
  const hugeBytes = hugePageBytes(facts) ?? 0;
  // At the limit, the kernel splits the huge pages that wait for it.
  const room = roomBytes(cgroup) + (deferredInCgroup(facts) ?? 0);
  const wanted = Math.max(cgroup.limitBytes * LOW_CGROUP_SHARE, LOW_CGROUP_BYTES, 2 * hugeBytes);
  if (room >= wanted) return undefined;
  const { path, limitBytes, usageBytes, reclaimableBytes, inherited } = cgroup;
  return {
    code: 'cgroup-tight',
    severity: unlessDelivered(facts, 'error') === 'error' && room < hugeBytes ? 'error' : 'warning',
    message: `The cgroup has ${formatBytes(room)} of room. At its limit, huge page faults fall back to small pages. For a container, raise the limit where it is started.`,
    evidence: lines(
      `${path} ${inherited ? 'reports that a group above has a limit of' : 'is'} ${formatBytes(limitBytes)}`,
      usageBytes !== undefined &&
        `${formatBytes(usageBytes)} is in use${reclaimableBytes === undefined ? '' : `, ${formatBytes(reclaimableBytes)} of it page cache`}`,
    ),
    fix: inherited ? undefined : writeCommand(path, alignUp(limitBytes + 2 * wanted, MiB)),
  };
};

export const supplyRules = [cgroupTight, fallbackRate, fragmentation, nodeFragmentation, nodeFull];
