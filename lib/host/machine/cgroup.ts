import { posix } from 'node:path';
import { type HostFiles, liveFiles, present } from '../files/host-files';
import { readNumber } from '../files/knobs';
import { readMounts } from './mounts';

/** The memory limit with the least room left, among the process's cgroup and those above it. */
export interface CgroupLimit {
  version: 1 | 2;
  /** The file that sets the limit. */
  path: string;
  limitBytes: number;
  /** Charged to that cgroup, page cache included. */
  usageBytes?: number;
  /** The part of the usage that is page cache, which the kernel can drop to make room. */
  reclaimableBytes?: number;
}

const LAYOUTS = {
  1: {
    mountPath: '/sys/fs/cgroup/memory',
    limits: ['memory.limit_in_bytes'],
    usage: 'memory.usage_in_bytes',
    cache: /\btotal_(?:in)?active_file (\d+)/g,
  },
  2: {
    mountPath: '/sys/fs/cgroup',
    limits: ['memory.max', 'memory.high'],
    usage: 'memory.current',
    cache: /\b(?:in)?active_file (\d+)/g,
  },
};

/** Version 1 spells "no limit" as a number near 2^63. */
const NO_LIMIT = 2 ** 62;

/** The folder of the process's cgroup, and each above it that is visible. */
function foldersOf(files: HostFiles, version: 1 | 2, group: string): string[] {
  const { root = '/', path = LAYOUTS[version].mountPath } =
    readMounts(files).findLast(({ type, options }) =>
      version === 2 ? type === 'cgroup2' : type === 'cgroup' && options.includes('memory'),
    ) ?? {};
  const below = posix.relative(root, group).split('/').filter(Boolean);
  if (below[0] === '..') return [path];
  return [path, ...below.map((_, depth) => posix.join(path, ...below.slice(0, depth + 1)))];
}

function limitsIn(files: HostFiles, version: 1 | 2, folder: string): CgroupLimit[] {
  const layout = LAYOUTS[version];
  return layout.limits.flatMap((name) => {
    const path = `${folder}/${name}`;
    const limitBytes = readNumber(files, path) ?? NO_LIMIT;
    if (limitBytes >= NO_LIMIT) return [];
    const cache = [...(files.read(`${folder}/memory.stat`) ?? '').matchAll(layout.cache)];
    const reclaimableBytes = cache.length ? cache.reduce((sum, [, bytes]) => sum + Number(bytes), 0) : undefined;
    const usageBytes = readNumber(files, `${folder}/${layout.usage}`);
    return [present({ version, path, limitBytes, usageBytes, reclaimableBytes })];
  });
}

/** What can still be charged, once the page cache has given way. */
export function roomBytes({ limitBytes, usageBytes = 0, reclaimableBytes = 0 }: CgroupLimit): number {
  return Math.max(0, limitBytes - Math.max(0, usageBytes - reclaimableBytes));
}

/** Undefined where there is no limit, or none that the process can see. */
export function readCgroupLimit(files: HostFiles = liveFiles): CgroupLimit | undefined {
  const membership = files.read('/proc/self/cgroup') ?? '';
  const legacyGroup = /^[ \t\ufeff]*\d+:(?:\w+,)*memory(?:,\w+)*:(\/.{0,4095})/m.exec(membership)?.[1];
  const group = legacyGroup ?? /^[ \t\ufeff]*0::(\/.{0,4095})/m.exec(membership)?.[1] ?? '/';
  // A copied tree may lack /proc/self, and then the layout tells.
  const isLegacy = membership
    ? legacyGroup !== undefined
    : files.list(LAYOUTS[1].mountPath).includes(LAYOUTS[1].limits[0]!);
  const version = isLegacy ? 1 : 2;
  return foldersOf(files, version, group.trim())
    .flatMap((folder) => limitsIn(files, version, folder))
    .sort((a, b) => roomBytes(a) - roomBytes(b))[0];
}
