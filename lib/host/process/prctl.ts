import { type HostFiles, liveFiles } from '../files/host-files';
import { hostAddon } from '../native';
import type { PrctlState } from '../snapshot/format';
import type { Pid } from './smaps-file';

const STATES: Record<number, PrctlState> = { 0: 'allowed', 1: 'disabled', 3: 'advised-only' };

/**
 * Of a process, by default this one or the one that made the copy; undefined where nothing tells.
 * Only the system call sees `advised-only`: /proc shows that as allowed.
 */
export function readPrctl(files: HostFiles = liveFiles, pid: Pid = 'self'): PrctlState | undefined {
  const asked = files.live ? STATES[hostAddon()?.getThpDisable() ?? -1] : files.snapshot?.prctl;
  if (asked !== undefined && pid === 'self') return asked;
  const enabled = /\bTHP_enabled:\s*([01])/.exec(files.read(`/proc/${pid}/status`) ?? '')?.[1];
  if (enabled === undefined) return undefined;
  if (enabled === '1') return 'allowed';
  // A kernel without THP prints 0 for every process.
  const meminfo = files.read('/proc/meminfo') ?? '';
  return meminfo.includes('Committed_AS') && !meminfo.includes('AnonHugePages') ? undefined : 'disabled';
}
