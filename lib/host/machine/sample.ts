// What the kernel did over a period, as against its totals since boot.
import { HugePagesError } from '../../common/errors';
import { type HostFiles, readParsed } from '../files/host-files';
import { type Counters, parseVmstat } from '../parse/counters';
import { readUptimeSeconds } from './system';

/** /proc counts CPU time in these, on every architecture that Node runs on. */
const TICKS_PER_SECOND = 100;
/** Kernel threads start first, and there are a few for each processor. */
const MOST_PIDS_SEARCHED = 8192;

export interface Sample {
  seconds: number;
  /** By how much each counter of /proc/vmstat rose. */
  events: Counters;
  /** Absent where khugepaged cannot be seen, as in a container. */
  khugepagedCpuSeconds?: number;
}

interface Reading {
  seconds: number | undefined;
  vmstat: Counters;
  khugepagedCpuSeconds: number | undefined;
}

export function findKhugepaged(files: HostFiles): number | undefined {
  if (files.live && files.read('/proc/2/comm') !== 'kthreadd\n') return undefined;
  const pids = files.list('/proc').flatMap((name) => (/^\d{1,9}$/.test(name) ? Number(name) : []));
  return pids
    .sort((a, b) => a - b)
    .slice(0, MOST_PIDS_SEARCHED)
    .find((pid) => /^\s*\d+ \(khugepaged\) \S 2 /.test(files.read(`/proc/${pid}/stat`) ?? ''));
}

/** Of a process or a kernel thread, since it started. */
export function readCpuSeconds(files: HostFiles, pid: number | undefined): number | undefined {
  const stat = pid === undefined ? '' : (files.read(`/proc/${pid}/stat`) ?? '');
  const [, user, system] = /\)(?: \S+){11} (\d{1,15}) (\d{1,15}) /.exec(stat) ?? [];
  return user === undefined ? undefined : (Number(user) + Number(system)) / TICKS_PER_SECOND;
}

function takeReading(files: HostFiles, khugepaged: number | undefined): Reading {
  return {
    seconds: readUptimeSeconds(files),
    vmstat: readParsed(files, '/proc/vmstat', parseVmstat) ?? {},
    khugepagedCpuSeconds: readCpuSeconds(files, khugepaged),
  };
}

function sampleBetween(before: Reading, after: Reading, seconds: number): Sample {
  const rises = Object.entries(after.vmstat).map(([name, total = 0]) => [
    name,
    Math.max(0, total - (before.vmstat[name] ?? total)),
  ]);
  const cpuSeconds = (after.khugepagedCpuSeconds ?? NaN) - (before.khugepagedCpuSeconds ?? NaN);
  const events = Object.fromEntries(rises) as Counters;
  return cpuSeconds >= 0 ? { seconds, events, khugepagedCpuSeconds: cpuSeconds } : { seconds, events };
}

/** Blocks the thread for `ms`. */
export function sampleLive(files: HostFiles, ms: number): Sample {
  const khugepaged = findKhugepaged(files);
  const before = takeReading(files, khugepaged);
  const startMs = performance.now();
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  return sampleBetween(before, takeReading(files, khugepaged), (performance.now() - startMs) / 1000);
}

export function sampleSince(earlier: HostFiles, files: HostFiles): Sample {
  const before = takeReading(earlier, findKhugepaged(earlier));
  const after = takeReading(files, findKhugepaged(files));
  const seconds = (after.seconds ?? NaN) - (before.seconds ?? NaN);
  if (seconds > 0) return sampleBetween(before, after, seconds);
  const cause = Number.isNaN(seconds) ? 'both readings need /proc/uptime' : 'it must be earlier, and of the same boot';
  throw new HugePagesError('ERR_HUGEPAGES_SNAPSHOT', `cannot compare with the earlier snapshot: ${cause}`);
}
