// What the rest of the machine does while a scenario runs.
import { setTimeout } from 'node:timers/promises';
import { liveFiles } from '../../host/files/host-files';
import { type Counters, parseVmstat } from '../../host/parse/counters';
import { THP_FOLDER } from '../../host/machine/policy';
import { COMPARED_COUNTERS } from '../judging/fields';
import { settingIn, type Testbed } from './testbed';

function readVmstat(): Counters {
  return parseVmstat(liveFiles.read('/proc/vmstat') ?? '');
}

/** The control experiment: the counters that move while we do nothing. */
export async function watchIdle(ms: number): Promise<string[]> {
  const before = readVmstat();
  await setTimeout(ms);
  const after = readVmstat();
  return COMPARED_COUNTERS.filter((name) => after[name] !== before[name]);
}

/**
 * Changes whenever khugepaged collapses something, or a fault goes without one of the smaller sizes. Either can alter
 * a scenario's mappings in the same way run after run, and /proc/vmstat would not say so.
 */
export function readDisturbances({ sysfs }: Testbed): string {
  const fallbacks = [...sysfs].flatMap(([path, text]) => {
    const [, folder, knob] = /^(hugepages-\d+kB)\/(enabled|shmem_enabled)$/.exec(path) ?? [];
    if (folder === undefined || settingIn(text) === 'never') return [];
    return [`${folder}/stats/${knob === 'enabled' ? 'anon_fault_fallback' : 'shmem_fallback'}`];
  });
  return ['khugepaged/pages_collapsed', ...fallbacks].map((path) => liveFiles.read(`${THP_FOLDER}/${path}`)).join();
}
