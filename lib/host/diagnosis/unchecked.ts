// What the rules could not judge, so that a lack of findings is never taken for health.
import { seesStartupFiles } from '../machine/startup';
import { deferredInCgroup, deferredOnHost, partlyMappedBytes } from './deferred-split';
import { type Facts, hugePageBytes, MIN_FREE_PATH } from './facts';
import { lines } from './finding';
import { bootIsKnown, processHasOptedOut } from './rules/off';

export interface Unchecked {
  /** What could not be judged, in a few words. */
  topic: string;
  /** The findings that could be neither made nor ruled out. */
  codes: string[];
  /** The files that would tell, but are missing or lack the figure. */
  missing: string[];
}

function topic(name: string, codes: string[], ...missing: (string | false)[]): Unchecked[] {
  const paths = lines(...missing);
  return paths.length > 0 ? [{ topic: name, codes, missing: paths }] : [];
}

function lacksShmemSetting({ settings, thpFolder, kernelRelease = '' }: Facts): string | false {
  const predatesIt = /^(?:[23]\.|4\.[0-7]\.)/.test(kernelRelease);
  return settings.shmemEnabled === undefined && !predatesIt && `${thpFolder}/shmem_enabled`;
}

export function uncheckedWhenOff(facts: Facts): Unchecked[] {
  if (processHasOptedOut(facts)) return [];
  const isSetAtBoot = facts.startup.some(({ knob }) => knob === 'enabled');
  return [
    ...topic('the mode', ['still-on'], facts.settings.enabled === undefined && `${facts.thpFolder}/enabled`),
    ...topic('shared memory', ['still-on'], lacksShmemSetting(facts)),
    ...topic('the boot parameters', ['off-not-lasting'], !bootIsKnown(facts) && !isSetAtBoot && '/proc/cmdline'),
    ...topic('systemd and tuned', ['off-not-lasting'], !seesStartupFiles(facts.files) && '/etc'),
  ];
}

export function uncheckedOf(facts: Facts): Unchecked[] {
  const { files, pid, policy, settings, thpFolder, vmstat = {}, meminfo = {}, buddyinfo } = facts;
  const knob = (value: unknown, name: string): string | false => value === undefined && `${thpFolder}/${name}`;
  const counter = (name: string): string | false => vmstat[name] === undefined && '/proc/vmstat';
  const total = meminfo['MemTotal'] === undefined && '/proc/meminfo';
  const seesDeferred = (deferredOnHost(facts) ?? deferredInCgroup(facts) ?? partlyMappedBytes(facts)) !== undefined;
  const seesCgroup =
    (facts.cgroup ?? facts.cgroupStat) !== undefined || (files.live && !!files.read(`/proc/${pid}/cgroup`));
  const hasNodes = buddyinfo?.some(({ node }) => node !== buddyinfo[0]?.node) ?? false;
  const sizesAreKnown = hugePageBytes(facts) !== undefined && facts.pageSizeBytes !== undefined;
  return [
    ...topic('the prctl', ['prctl-disabled'], facts.prctl === undefined && `/proc/${pid}/status`),
    ...topic('stalls', ['defrag-stalls'], knob(policy.defrag, 'defrag'), counter('compact_stall')),
    ...topic('fallbacks', ['high-fallback'], counter('thp_fault_fallback')),
    ...topic(
      'fragmentation',
      ['fragmentation', 'node-fragmentation'],
      !buddyinfo && '/proc/buddyinfo',
      !sizesAreKnown && knob(undefined, 'hpage_pmd_size'),
    ),
    ...topic('NUMA nodes', ['node-full'], hasNodes && facts.nodes.length === 0 && '/sys/devices/system/node'),
    ...topic(
      "khugepaged's refill",
      ['bloat-risk', 'khugepaged-refill'],
      knob(settings.khugepaged.maxPtesNone, 'khugepaged/max_ptes_none'),
    ),
    ...topic("khugepaged's CPU", ['khugepaged-busy'], facts.khugepagedCpuSeconds === undefined && '/proc/PID/stat'),
    ...topic('deferred splits', ['deferred-split'], !seesDeferred && '/proc/meminfo'),
    ...topic('shared memory', ['shmem-off', 'shmem-bloat'], lacksShmemSetting(facts)),
    ...topic('the free reserve', ['min-free-raised'], facts.minFreeBytes === undefined && MIN_FREE_PATH, total),
    ...topic('cgroup limits', ['cgroup-tight', 'hugetlb-cgroup'], !seesCgroup && '/sys/fs/cgroup'),
  ];
}
