// Everything that the rules judge, read once.
import { posix } from 'node:path';
import { KiB } from '../../common/sizes';
import type { HostFiles } from '../files/host-files';
import { readNumber } from '../files/knobs';
import { readHugetlbLimit, readMemoryStat } from '../machine/cgroup';
import { readCgroupFolders } from '../machine/cgroup-folders';
import { type Host, hostOf } from '../machine/host';
import { type NumaNode, readNumaNodes } from '../machine/nodes';
import { type PmdPolicy, readPmdPolicy, thpFolderOf } from '../machine/policy';
import { findKhugepaged, readCpuSeconds, type Sample } from '../machine/sample';
import { readStartupSettings } from '../machine/startup';
import { readSandbox } from '../machine/system';
import { type Counters, sumCounters } from '../parse/counters';
import type { Mapping } from '../parse/mapping';
import { readProcessName } from '../process/processes';
import { type Pid, readMappings } from '../process/smaps-file';
import type { StartupSetting } from '../snapshot/format';
import type { TrialAllocation } from './finding';

export const MIN_FREE_PATH = '/proc/sys/vm/min_free_kbytes';

export interface ProcessFacts {
  pid?: number;
  name?: string;
  mappings: Mapping[];
}

/** With a pid, `prctl`, `cgroup`, `tmpfs` and the hugetlb limits are that process's. */
export interface Facts extends Host {
  files: HostFiles;
  pid: Pid;
  policy: PmdPolicy;
  thpFolder: string;
  /** The memory.stat of the group that has the limit, or else of the process's own. */
  cgroupStat?: { path: string; counters: Counters };
  nodes: NumaNode[];
  minFreeBytes?: number;
  /** The sandbox that stands between the process and the real kernel. */
  sandbox?: string;
  /** The operating system, where the host is this machine. */
  platform?: string;
  startup: StartupSetting[];
  /** Since boot. */
  khugepagedCpuSeconds?: number;
  sample?: Sample;
  allocation?: TrialAllocation;
  process?: ProcessFacts;
}

function readCgroupStat(files: HostFiles, pid: Pid, { cgroup }: Host): Facts['cgroupStat'] {
  const folder = cgroup ? posix.dirname(cgroup.path) : readCgroupFolders(files, 'memory', pid).folders.at(-1);
  if (folder === undefined) return undefined;
  const counters = readMemoryStat(files, folder);
  return Object.keys(counters).length > 0 ? { path: `${folder}/memory.stat`, counters } : undefined;
}

function poolInMeminfo(files: HostFiles, pid: Pid, { meminfo = {} }: Host): Host['hugetlb'] {
  const {
    Hugepagesize: sizeBytes,
    HugePages_Total: totalPages,
    HugePages_Free: freePages,
    HugePages_Rsvd: reservedPages,
  } = meminfo;
  if (!sizeBytes || !totalPages) return [];
  return [{ sizeBytes, totalPages, freePages, reservedPages, cgroup: readHugetlbLimit(sizeBytes, files, pid) }];
}

/** The facts that bear on one process. A snapshot saves each file that this reads. */
export function readSavedFacts(files: HostFiles, pid: Pid): Omit<Facts, 'startup'> {
  const process =
    pid === 'self' ? undefined : { pid, mappings: readMappings(pid, files), name: readProcessName(files, pid) };
  const host = hostOf(files, pid);
  const nodes = readNumaNodes(files);
  const minFreeKiB = readNumber(files, MIN_FREE_PATH);
  return {
    ...host,
    // A paste may show the nodes' meminfo in place of the machine's, or meminfo in place of the pool's own files.
    meminfo: host.meminfo ?? (nodes.length > 0 ? sumCounters(nodes.map(({ meminfo }) => meminfo)) : undefined),
    hugetlb: host.hugetlb.length > 0 ? host.hugetlb : poolInMeminfo(files, pid, host),
    files,
    pid,
    process,
    policy: readPmdPolicy(files),
    thpFolder: thpFolderOf(files),
    cgroupStat: readCgroupStat(files, pid, host),
    nodes,
    minFreeBytes: minFreeKiB === undefined ? undefined : minFreeKiB * KiB,
    sandbox: readSandbox(files),
    platform: files.live ? globalThis.process.platform : undefined,
  };
}

export function readFacts(files: HostFiles, pid: Pid = 'self'): Facts {
  return {
    ...readSavedFacts(files, pid),
    startup: readStartupSettings(files),
    khugepagedCpuSeconds: readCpuSeconds(files, findKhugepaged(files)),
  };
}

/** Before Linux 4.10 sysfs does not say, and the default hugetlb size is the same on most machines. */
export function hugePageBytes({ policy, meminfo }: Facts): number | undefined {
  return policy.pmdSizeBytes ?? meminfo?.['Hugepagesize'];
}

export function smallPagesPerHuge(facts: Facts): number {
  return (hugePageBytes(facts) ?? NaN) / (facts.pageSizeBytes ?? NaN) || 512;
}

/** The policy for shared memory that is on no tmpfs mount, at the PMD size, and the setting that decides it. */
export function shmemPolicy({ settings }: Facts): { value?: string; knob: string } {
  const { sizeBytes = 0, shmemEnabled = 'inherit' } =
    settings.sizes.find((size) => size.sizeBytes === settings.pmdSizeBytes) ?? {};
  if (shmemEnabled === 'inherit' || settings.shmemEnabled === 'deny') {
    return { value: settings.shmemEnabled, knob: 'shmem_enabled' };
  }
  return { value: shmemEnabled, knob: `hugepages-${sizeBytes / KiB}kB/shmem_enabled` };
}
