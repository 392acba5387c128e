// Why a mapping is not on huge pages. The checks come in the order in which they rule huge pages out.
import { formatBytes, KiB } from '../../common/sizes';
import { present } from '../files/host-files';
import { geometryOf } from '../pages/geometry';
import { hugeBytesOf, type Mapping } from '../parse/mapping';
import { type Backing, backingOf } from '../process/backing';
import { type Facts, shmemPolicy } from './facts';
import type { Remedy } from './finding';
import { CLEAR_PRCTL_COMMAND, remountCommand } from './fixes';
import { remedy } from './remedy';
import { cgroupTight, fragmentation, nodeFragmentation } from './rules/supply';
import { type Runtime, runtimeOf } from './runtimes';

export interface MappingReason extends Remedy {
  /** Stable, to branch on. The wording may change. */
  code: string;
  message: string;
}

interface Subject {
  facts: Facts;
  mapping: Mapping;
  backing: Backing;
  blockBytes: number;
  runtime: Runtime;
  /** Undefined where VmFlags is missing. */
  isAdvised: boolean | undefined;
}

type Check = (subject: Subject) => MappingReason | undefined;

/** Less than this is nearly empty, as the stacks of threads are. */
const LEAST_USED_BYTES = 256 * KiB;

/** Whether a mapping could hold a huge page, and is used or advised enough for that to matter. */
export function isLarge(mapping: Mapping, blockBytes: number): boolean {
  const usedBytes = (mapping.rssBytes ?? Infinity) + (mapping.swapBytes ?? 0);
  return (
    mapping.end - mapping.start >= blockBytes && (usedBytes >= LEAST_USED_BYTES || !!mapping.flags?.includes('hg'))
  );
}

/** The bytes in whole aligned blocks. What lies before and after them can only be on small pages. */
function alignedBytes({ start, end }: Mapping, blockBytes: number): number {
  const block = BigInt(blockBytes);
  return Math.max(0, Number(end / block - (start + block - 1n) / block)) * blockBytes;
}

function isWanting(mapping: Mapping, blockBytes: number): boolean {
  if (mapping.name === '[rollup]' || !isLarge(mapping, blockBytes)) return false;
  // An excerpt that leaves the huge pages out does not say that there are none.
  if (mapping.anonHugeBytes === undefined) return mapping.thpEligible === false;
  const edgeBytes = Number(mapping.end - mapping.start) - alignedBytes(mapping, blockBytes);
  const hugeBytes = hugeBytesOf(mapping);
  return hugeBytes === 0 || (mapping.rssBytes ?? 0) - hugeBytes - edgeBytes >= blockBytes;
}

const device: Check = ({ backing }) =>
  backing.kind === 'device'
    ? { code: 'device-memory', message: 'It belongs to a device or a driver, which THP leaves alone.' }
    : undefined;

const prctl: Check = ({ facts }) =>
  facts.prctl === 'disabled'
    ? {
        code: 'prctl-disabled',
        message:
          'The process has THP turned off by prctl(PR_SET_THP_DISABLE). If it did that itself, as Redis does, change its configuration. If it inherited that, restart it as shown, with your own command in place of `node app.js`.',
        fix: CLEAR_PRCTL_COMMAND,
      }
    : undefined;

const adviceAgainst: Check = ({ mapping }) =>
  mapping.flags?.includes('nh')
    ? {
        code: 'advised-against',
        message:
          'The program or its allocator has refused huge pages here, with MADV_NOHUGEPAGE. Since Linux 6.7 the stacks of threads are marked so too.',
      }
    : undefined;

const alignment: Check = ({ mapping, backing, blockBytes }) => {
  const size = formatBytes(blockBytes);
  if (alignedBytes(mapping, blockBytes) === 0) {
    return { code: 'unaligned', message: `It holds no whole block of ${size} that starts at a multiple of ${size}.` };
  }
  if (backing.kind !== 'shmem' || (mapping.start - mapping.offset) % BigInt(blockBytes) === 0n) return undefined;
  return {
    code: 'unaligned',
    message: `Its address and its offset in the file do not differ by a multiple of ${size}.`,
  };
};

const file: Check = ({ mapping, backing }) => {
  if (backing.kind === 'anonymous') return undefined;
  if (mapping.permissions.endsWith('p') && (mapping.anonymousBytes ?? 0) > (mapping.rssBytes ?? 0) / 2) {
    return {
      code: 'private-copy',
      message: 'It is a private mapping of a file, and the pages that it has written to are small copies.',
    };
  }
  if (backing.kind !== 'file') return undefined;
  return {
    code: 'file-backed',
    message:
      'It maps a file, so the mode for anonymous memory does not apply. A file gets huge pages only on a file system that caches it in large pieces, such as XFS, or as program code on a kernel with CONFIG_READ_ONLY_THP_FOR_FS.',
  };
};

const shmem: Check = ({ facts, backing, mapping, isAdvised }) => {
  if (backing.kind !== 'shmem' || mapping.thpEligible) return undefined;
  const { mount } = backing;
  const wanted = isAdvised ? 'advise' : 'within_size';
  const refuses = (value?: string): boolean =>
    value === 'never' || value === 'deny' || (value === 'advise' && !isAdvised);
  const unasked = (value?: string): string => (value === 'advise' ? ', and it has not asked with MADV_HUGEPAGE' : '');
  const { value, knob } = shmemPolicy(facts);
  if (mount === undefined || value === 'deny') {
    if (!refuses(value)) return undefined;
    return {
      code: 'shmem-off',
      message: `It is shared memory, which has a setting of its own: ${knob} is ${value}${unasked(value)}. Restart the program after the command.`,
      ...remedy(facts, [knob, wanted]),
    };
  }
  if (mount === 'unknown' || value === 'force' || !refuses(mount.huge ?? 'never')) return undefined;
  return {
    code: 'tmpfs-off',
    message: `It is a file on the tmpfs at ${mount.path}, which follows neither the mode nor shmem_enabled. That is mounted ${mount.huge ? `with huge=${mount.huge}` : 'without huge='}${unasked(mount.huge)}. The file must be made again after the command.`,
    fix: remountCommand(mount.path, wanted),
    persistNotes: [`To make it last, put huge=${wanted} in /etc/fstab.`],
  };
};

const mode: Check = ({ facts, backing, mapping, isAdvised, runtime }) => {
  const { policy, settings } = facts;
  if (backing.kind !== 'anonymous' || mapping.thpEligible) return undefined;
  if (policy.mode === 'never') {
    const code = policy.overridden && settings.enabled !== 'never' ? 'size-override' : 'mode-never';
    const message = `Anonymous memory gets no huge pages: ${policy.modePath} is never.`;
    return { code, message, ...remedy(facts, [policy.modePath, 'madvise', 'always']) };
  }
  if (policy.mode !== 'madvise' || isAdvised) return undefined;
  return {
    code: 'not-advised',
    message: `The mode is madvise, and the program ${isAdvised === false ? 'has not asked' : 'seems not to have asked'} for huge pages here with MADV_HUGEPAGE. ${runtime.advice}`,
    fix: runtime.fix,
  };
};

const ineligible: Check = ({ facts, backing, mapping, isAdvised }) => {
  if (mapping.thpEligible !== false) return undefined;
  let cause = 'a prctl of the process, or a mode of never';
  if (backing.kind === 'shmem') cause = "shmem_enabled, the mount's huge= option, or a prctl of the process";
  else if (!isAdvised) {
    cause = facts.policy.mode
      ? 'a prctl that allows only memory with MADV_HUGEPAGE'
      : `the madvise mode, since it lacks MADV_HUGEPAGE; or else ${cause}`;
  }
  return { code: 'not-eligible', message: `The kernel reports THPeligible: 0. The likely cause is ${cause}.` };
};

const untouched: Check = ({ mapping }) =>
  mapping.rssBytes === 0
    ? { code: 'not-resident', message: 'None of it is in memory: it was never written to, was freed, or is in swap.' }
    : undefined;

const growth: Check = ({ mapping }) =>
  mapping.name === '[heap]' || mapping.name === '[stack]'
    ? {
        code: 'grows-in-steps',
        message:
          'It grows in small steps, so its pages are first touched before a whole huge page fits. Only khugepaged can join them.',
      }
    : undefined;

const supply: Check = ({ facts }) => {
  const finding = cgroupTight(facts) ?? fragmentation(facts) ?? nodeFragmentation(facts);
  return (
    finding && {
      code: finding.code,
      message: `It may have huge pages, but got small ones. ${finding.message}`,
      fix: finding.fix,
    }
  );
};

function lastResort({ facts, mapping, blockBytes }: Subject): MappingReason {
  if (mapping.thpEligible === undefined && facts.policy.mode === undefined) {
    return {
      code: 'unknown',
      message: "Neither THPeligible nor the host's settings are here, so the cause is unknown.",
    };
  }
  const { pagesToScan, scanSleepMs } = facts.settings.khugepaged;
  const bytesAMinute = ((pagesToScan ?? NaN) * (facts.pageSizeBytes ?? NaN) * 60_000) / (scanSleepMs || NaN);
  const pace = bytesAMinute > 0 ? `, at up to ${formatBytes(bytesAMinute)} a minute for the whole machine` : '';
  return {
    code: 'small-for-now',
    message: `Nothing forbids huge pages here now. Its small pages were touched before it was advised or when no free block of ${formatBytes(blockBytes)} was to be had, or a partial free or a write after fork has split them. khugepaged may join them${pace}.`,
  };
}

const CHECKS = [device, prctl, adviceAgainst, file, alignment, shmem, mode, ineligible, untouched, growth, supply];

/** A reason for each large mapping that has fewer huge pages than it could hold, at the same index. */
export function explainMappings(facts: Facts, mappings: readonly Mapping[]): (MappingReason | undefined)[] {
  const { blockBytes } = geometryOf(mappings, facts.policy.pmdSizeBytes);
  const runtime = runtimeOf(mappings);
  return mappings.map((mapping) => {
    if (!isWanting(mapping, blockBytes)) return undefined;
    const backing = backingOf(mapping, facts.tmpfs);
    if (backing.kind === 'hugetlb') return undefined;
    const subject = { facts, mapping, backing, blockBytes, runtime, isAdvised: mapping.flags?.includes('hg') };
    for (const check of CHECKS) {
      const reason = check(subject);
      if (reason) return present(reason);
    }
    return lastResort(subject);
  });
}
