import { KiB } from '../../common/sizes';
import { type CgroupLimit, readCgroupLimit } from './cgroup';
import { type HostFiles, type HostSource, openHost, present, readParsed } from '../files/host-files';
import { readTmpfsMounts, type TmpfsMount } from './mounts';
import { hostAddon } from '../native';
import { type BuddyZone, type Counters, parseBuddyinfo, parseMeminfo, parseVmstat } from '../parse/counters';
import { readPrctl } from '../process/prctl';
import type { Pid } from '../process/smaps-file';
import { type Settings, settingsOf } from './settings';
import type { PrctlState, Snapshot } from '../snapshot/format';
import {
  type BootParameter,
  type HugetlbPool,
  readBootParameters,
  readHugetlbPools,
  readKernelRelease,
  readUptimeSeconds,
} from './system';

/** Everything about huge pages that is not per process. What cannot be read is absent. */
export interface Host {
  kernelRelease?: string;
  uptimeSeconds?: number;
  /** The base page. For a copied tree it is deduced from the counters. */
  pageSizeBytes?: number;
  settings: Settings;
  meminfo?: Counters;
  vmstat?: Counters;
  buddyinfo?: BuddyZone[];
  /** Those about huge pages, in order. */
  bootParameters: BootParameter[];
  tmpfs: TmpfsMount[];
  hugetlb: HugetlbPool[];
  /** Of the process that reads, or that made the copy. So is `cgroup`. */
  prctl?: PrctlState;
  cgroup?: CgroupLimit;
}

const PAGE_SIZES = [4, 8, 16, 64].map((size) => size * KiB);

/** Base pages that are free in blocks of 2^`leastOrder` pages or more. */
export function freePages(zones: readonly BuddyZone[], leastOrder = 0): number {
  const pages = zones.flatMap(({ freeBlocks }) =>
    freeBlocks.map((n, order) => (order < leastOrder ? 0 : n * 2 ** order)),
  );
  return pages.reduce((sum, count) => sum + count, 0);
}

/** meminfo gives in bytes what others give in pages. Failing that, a PMD covers one page of 8-byte entries. */
function deducePageSize({ meminfo = {}, vmstat = {}, buddyinfo = [], settings }: Host): number | undefined {
  const { MemFree = NaN } = meminfo;
  const estimates = [
    MemFree / (vmstat['nr_free_pages'] ?? NaN),
    MemFree / freePages(buddyinfo),
    Math.sqrt((settings.pmdSizeBytes ?? NaN) * 8),
  ];
  return estimates.flatMap((estimate) => PAGE_SIZES.filter((size) => Math.abs(estimate / size - 1) < 0.1))[0];
}

export function hostOf(files: HostFiles, pid: Pid = 'self'): Host {
  const host: Host = {
    kernelRelease: readKernelRelease(files),
    uptimeSeconds: readUptimeSeconds(files),
    pageSizeBytes: files.live ? hostAddon()?.pageSizeBytes : files.snapshot?.pageSizeBytes,
    settings: settingsOf(files),
    meminfo: readParsed(files, '/proc/meminfo', parseMeminfo),
    vmstat: readParsed(files, '/proc/vmstat', parseVmstat),
    buddyinfo: readParsed(files, '/proc/buddyinfo', parseBuddyinfo),
    bootParameters: readBootParameters(files),
    tmpfs: readTmpfsMounts(files, pid),
    hugetlb: readHugetlbPools(files, pid),
    prctl: readPrctl(files, pid),
    cgroup: readCgroupLimit(files, pid),
  };
  host.pageSizeBytes ??= deducePageSize(host);
  return present(host);
}

/**
 * Reads this machine, a copied tree or a snapshot.
 * @example readHost({ root: 'sosreport-db1' }).vmstat?.thp_fault_fallback
 * @throws `ERR_HUGEPAGES_PARSE` for a damaged file. A missing one is no error.
 */
export function readHost(source?: HostSource | Snapshot): Host {
  return hostOf(openHost(source));
}
