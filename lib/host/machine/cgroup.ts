// The limits that cgroups put on a process's memory and on its hugetlb pages.
import { formatBytes } from '../../common/sizes';
import { type HostFiles, liveFiles, present } from '../files/host-files';
import { readNumber } from '../files/knobs';
import type { Counters } from '../parse/counters';
import type { Pid } from '../process/smaps-file';
import { readCgroupFolders } from './cgroup-folders';

/** A limit, and what counts against it. */
export interface CgroupLimit {
  version: 1 | 2;
  /** The file that sets the limit. With `inherited`, the file that reports it. */
  path: string;
  limitBytes: number;
  /** Charged to that cgroup, page cache included. */
  usageBytes?: number;
  /** The part of the usage that is page cache, which the kernel can drop to make room. */
  reclaimableBytes?: number;
  /** The part of the usage that is the kernel's own caches, which it can drop too. Version 2 only. */
  reclaimableSlabBytes?: number;
  /** The limit is on a version 1 group above those that are visible. The usage is of the visible part alone. */
  inherited?: true;
}

const LAYOUTS = {
  1: {
    limits: ['memory.limit_in_bytes'],
    usage: 'memory.usage_in_bytes',
    hugetlb: [
      ['limit_in_bytes', 'usage_in_bytes'],
      ['rsvd.limit_in_bytes', 'rsvd.usage_in_bytes'],
    ],
  },
  2: {
    limits: ['memory.max', 'memory.high'],
    usage: 'memory.current',
    hugetlb: [
      ['max', 'current'],
      ['rsvd.max', 'rsvd.current'],
    ],
  },
};

/** Version 1 spells "no limit" as a number near 2^63. */
const NO_LIMIT = 2 ** 62;

/** A group's memory.stat. Version 1's `total_` figures, which include the groups below, replace the plain ones. */
export function readMemoryStat(files: HostFiles, folder: string): Counters {
  const rows = (files.read(`${folder}/memory.stat`) ?? '').matchAll(/\b(?:total_)?([a-z]\w{0,63}) (\d{1,20})\b/g);
  return Object.fromEntries(Array.from(rows, ([, name = '', value]) => [name, Number(value)]));
}

/** Memory that was freed lazily and then used again stays on the lists of file pages, but cannot be dropped. */
function pageCacheBytes({ active_file: active, inactive_file: inactive, ...stat }: Counters): number | undefined {
  if ((active ?? inactive) === undefined) return undefined;
  const fileBytes = (stat['file'] ?? stat['cache'] ?? Infinity) - (stat['shmem'] ?? 0);
  return Math.max(0, Math.min((active ?? 0) + (inactive ?? 0), fileBytes));
}

function memoryLimit(files: HostFiles, version: 1 | 2, folder: string, name: string, limitBytes: number): CgroupLimit {
  const stat = readMemoryStat(files, folder);
  return present({
    version,
    path: `${folder}/${name}`,
    limitBytes,
    usageBytes: readNumber(files, `${folder}/${LAYOUTS[version].usage}`),
    reclaimableBytes: pageCacheBytes(stat),
    reclaimableSlabBytes: stat['slab_reclaimable'],
  });
}

function limitsIn(files: HostFiles, version: 1 | 2, folder: string): CgroupLimit[] {
  return LAYOUTS[version].limits.flatMap((name) => {
    const limitBytes = readNumber(files, `${folder}/${name}`) ?? NO_LIMIT;
    return limitBytes < NO_LIMIT ? memoryLimit(files, version, folder, name, limitBytes) : [];
  });
}

/** Version 1 reports the lowest limit above a group, even one that the container cannot see. */
function inheritedLimit(files: HostFiles, folder: string, visible: readonly CgroupLimit[]): CgroupLimit[] {
  const limitBytes = readMemoryStat(files, folder)['hierarchical_memory_limit'] ?? NO_LIMIT;
  if (limitBytes >= Math.min(NO_LIMIT, ...visible.map((limit) => limit.limitBytes))) return [];
  return [{ ...memoryLimit(files, 1, folder, 'memory.stat', limitBytes), inherited: true }];
}

/** What can still be charged, once the caches have given way. */
export function roomBytes(limit: CgroupLimit): number {
  const { limitBytes, usageBytes = 0, reclaimableBytes = 0, reclaimableSlabBytes = 0 } = limit;
  return Math.max(0, limitBytes - Math.max(0, usageBytes - reclaimableBytes - reclaimableSlabBytes));
}

/** Of equals, the last: the one nearest to the process, under the usual mount. */
function tightest(limits: readonly CgroupLimit[]): CgroupLimit | undefined {
  return limits.toSorted((a, b) => roomBytes(b) - roomBytes(a)).at(-1);
}

/** The memory limit with the least room, of the process's cgroup and those above it. Undefined if none can be seen. */
export function readCgroupLimit(files: HostFiles = liveFiles, pid: Pid = 'self'): CgroupLimit | undefined {
  const { version, folders } = readCgroupFolders(files, 'memory', pid);
  const visible = folders.flatMap((folder) => limitsIn(files, version, folder));
  const inherited = version === 1 && folders[0] !== undefined ? inheritedLimit(files, folders[0], visible) : [];
  return tightest([...inherited, ...visible]);
}

/** The same for hugetlb pages of one size. A process that touches a page past this limit dies of SIGBUS. */
export function readHugetlbLimit(
  sizeBytes: number,
  files: HostFiles = liveFiles,
  pid: Pid = 'self',
): CgroupLimit | undefined {
  const { version, folders } = readCgroupFolders(files, 'hugetlb', pid);
  const size = formatBytes(sizeBytes).replace(/ (\w)iB/, '$1B');
  const limits = folders.flatMap((folder) =>
    LAYOUTS[version].hugetlb.flatMap(([limit, usage]) => {
      const path = `${folder}/hugetlb.${size}.${limit}`;
      const limitBytes = readNumber(files, path) ?? NO_LIMIT;
      if (limitBytes >= NO_LIMIT) return [];
      return present({
        version,
        path,
        limitBytes,
        usageBytes: readNumber(files, `${folder}/hugetlb.${size}.${usage}`),
      });
    }),
  );
  return tightest(limits);
}
