// Says why the part of a buffer that is not huge is not.
import type { Reason } from '../../common/reason';
import { alignUp, formatBytes } from '../../common/sizes';
import { liveFiles } from '../../host/files/host-files';
import {
  CLEAR_PRCTL_COMMAND,
  compactCommand,
  defragCommand,
  enableCommand,
  writeCommand,
} from '../../host/diagnosis/fixes';
import { readHugetlbLimit } from '../../host/machine/cgroup';
import { type PmdPolicy, readPmdPolicy } from '../../host/machine/policy';
import { readPrctl } from '../../host/process/prctl';
import { readMappings } from '../../host/process/smaps-file';
import type { Origin } from '../origin';
import { type Census, mappingsIn } from './census';

export interface Subject {
  bytes: number;
  hugePageBytes: number;
  origin: Origin | undefined;
  census: Census;
}

function hostReasons(policy: PmdPolicy): Reason[] {
  if (policy.mode === undefined && !liveFiles.read('/proc/meminfo')?.includes('AnonHugePages')) {
    return [{ code: 'no-thp', message: 'This kernel has no transparent huge pages.' }];
  }
  const reasons: Reason[] = [];
  if (policy.mode === 'never') {
    const message = `Transparent huge pages are switched off: ${policy.modePath} is "never".`;
    reasons.push({ code: 'mode', message, fix: enableCommand(policy) });
  }
  if (readPrctl() === 'disabled') {
    const message = 'This process or one of its parents switched huge pages off with prctl(PR_SET_THP_DISABLE).';
    reasons.push({ code: 'prctl', message, fix: CLEAR_PRCTL_COMMAND });
  }
  return reasons;
}

function fallbackReason(policy: PmdPolicy, bytes: number): Reason {
  if (policy.mode === undefined) {
    const message = `The kernel gave ${formatBytes(bytes)} of small pages, and sysfs does not show its settings.`;
    return { code: 'no-thp', message };
  }
  const compacts = policy.defrag !== 'never' && policy.defrag !== 'defer';
  return {
    code: 'fragmentation',
    message: `${formatBytes(bytes)} is on small pages: no huge page was free when it was first written, or one was split.`,
    fix: compacts ? compactCommand() : defragCommand('madvise'),
  };
}

/** Why whole huge pages, of which the host would give any, are small or will be. */
function bodyReasons({ origin, census }: Subject, policy: PmdPolicy): Reason[] {
  const { small, empty } = census.body;
  if (small + empty === 0) return [];
  const flags = mappingsIn(readMappings('self'), census.bodySpan).map((mapping) => mapping.flags ?? []);
  if (flags.some((each) => each.includes('nh'))) {
    return [{ code: 'opted-out', message: 'The memory is marked MADV_NOHUGEPAGE.', fix: 'await adopt(view)' }];
  }
  // The addon advises all of its memory, so there the call must have failed.
  if (!flags.every((each) => each.includes('hg')) && (policy.mode !== 'always' || readPrctl() === 'advised-only')) {
    if (origin?.owner === 'addon') return [{ code: 'no-thp', message: 'The kernel refused madvise(MADV_HUGEPAGE).' }];
    const message = 'This host gives huge pages only to memory that asks for them, and this memory has not.';
    return [{ code: 'not-advised', message, fix: 'await adopt(view)' }];
  }
  if (small === 0) return [];
  if (origin) return [fallbackReason(policy, small)];
  return [{ ...fallbackReason(policy, small), fix: 'await adopt(view)' }];
}

/** Why the parts that fill no huge page of their own are small. */
function endReasons(subject: Subject, policy: PmdPolicy): Reason[] {
  const { bytes, hugePageBytes, origin, census } = subject;
  const { small, empty } = census.ends;
  if (small + empty === 0) return [];
  const hugePage = `a huge page of ${formatBytes(hugePageBytes)}`;
  if (origin?.owner === 'addon') {
    const around = mappingsIn(readMappings('self'), [census.bodySpan[1] - 1n, census.bodySpan[1] + 1n]);
    // It shares its huge page with other buffers, or was given a whole one.
    if (!around.some(({ flags }) => flags?.includes('nh'))) return small > 0 ? [fallbackReason(policy, small)] : [];
  }
  if (bytes < hugePageBytes) {
    return [{ code: 'too-small', message: `At ${formatBytes(bytes)} it is smaller than ${hugePage}.` }];
  }
  if (origin?.owner === 'addon') {
    const message = `The last ${formatBytes(small + empty)} would waste most of ${hugePage}.`;
    return [{ code: 'too-small', message, fix: 'alloc(size, { strict: true })' }];
  }
  return [{ code: 'unaligned', message: `${formatBytes(small + empty)} at its ends does not fill ${hugePage}.` }];
}

function placementReasons(subject: Subject): Reason[] {
  if (subject.origin?.huge === false) return [{ code: 'opted-out', message: 'It was allocated with huge: false.' }];
  const policy = readPmdPolicy();
  const blocked = hostReasons(policy);
  if (blocked.length > 0) return blocked;
  const reasons = bodyReasons(subject, policy);
  return [...reasons, ...endReasons(subject, policy).filter(({ code }) => code !== reasons[0]?.code)];
}

function hugetlbReason({ bytes, hugePageBytes }: Subject): Reason {
  const limit = readHugetlbLimit(hugePageBytes);
  const neededBytes = (limit?.usageBytes ?? 0) + alignUp(bytes, hugePageBytes);
  if (limit && neededBytes > limit.limitBytes) {
    const message = `The cgroup allows only ${formatBytes(limit.limitBytes)} of the hugetlb pool, so it is ordinary memory that asks for transparent huge pages.`;
    return { code: 'hugetlb-pool', message, fix: writeCommand(limit.path, neededBytes) };
  }
  const path = `/sys/kernel/mm/hugepages/hugepages-${hugePageBytes / 1024}kB/nr_hugepages`;
  return {
    code: 'hugetlb-pool',
    message: 'The hugetlb pool could not supply it, so it is ordinary memory that asks for transparent huge pages.',
    fix: writeCommand(path, (Number(liveFiles.read(path)) || 0) + Math.ceil(bytes / hugePageBytes)),
  };
}

export function explain(subject: Subject): Reason[] {
  const { bytes, origin, census } = subject;
  if (origin?.freed) return [{ code: 'freed', message: 'It has been freed.' }];
  const reasons = origin?.missedHugetlb ? [hugetlbReason(subject)] : [];
  if (census.body.huge + census.ends.huge === bytes) return reasons;

  reasons.push(...placementReasons(subject));
  const [empty, swapped] = [census.body.empty + census.ends.empty, census.body.swapped + census.ends.swapped];
  if (empty > 0) reasons.push({ code: 'untouched', message: `${formatBytes(empty)} has not been written yet.` });
  if (swapped > 0) reasons.push({ code: 'swapped', message: `${formatBytes(swapped)} is in swap.` });
  return reasons;
}
