import { type HostFiles, type HostSource, openHost, present } from '../files/host-files';
import { readSavedFacts } from '../diagnosis/facts';
import { findKhugepaged } from '../machine/sample';
import { readStartupSettings, seesStartupFiles } from '../machine/startup';
import { processesOf } from '../process/processes';
import { pidsArgument } from '../process/smaps-file';
import { type Snapshot, SNAPSHOT_FORMAT, SNAPSHOT_VERSION } from './format';

export interface SnapshotOptions extends HostSource {
  /** Whether to save the name and the memory totals of each process. Default true. */
  processes?: boolean;
  /** Processes whose whole smaps is saved, with the paths of the files that they map. */
  pids?: readonly number[];
}

function keepLines(text: string, pattern: RegExp): string {
  return text.replace(/[^\n]*\n?/g, (line) => (pattern.test(line) ? line : ''));
}

/** Snapshots get shared, so of these files only what the readers use is kept. */
function withoutPrivateParts(path: string, text: string): string {
  if (path.endsWith('/status')) return keepLines(text, /^\s*(Name|THP_enabled):/);
  if (path.endsWith('/mountinfo') || path === '/proc/mounts') return keepLines(text, /\s(tmpfs|cgroup2?)\s/);
  if (path === '/proc/version') return text.replace(/\(\S{1,200}@\S{1,200}\) /, '');
  return text;
}

/**
 * Saves every file that the readers use, as one object for `JSON.stringify`. Any reader takes it as its source.
 * @example diagnose(snapshot())
 * @throws `ERR_HUGEPAGES_UNREADABLE` if one of `pids` cannot be read.
 */
export function snapshot(options: SnapshotOptions = {}): Snapshot {
  const source = openHost(options);
  const { processes = true } = options;
  const pids = pidsArgument('pids', options.pids ?? []);

  const files: Record<string, string> = {};
  const recorder: HostFiles = {
    ...source,
    read(path) {
      const text = source.read(path);
      if (text !== undefined) files[path] = withoutPrivateParts(path, text);
      return text;
    },
  };
  const takenAt = source.snapshot?.takenAt ?? new Date().toISOString();
  const { pageSizeBytes, prctl, bootParameters } = readSavedFacts(recorder, 'self');
  if (files['/proc/cmdline'] !== undefined) {
    files['/proc/cmdline'] = `${bootParameters.map(({ name, value }) => `${name}=${value}`).join(' ')}\n`;
  }
  if (processes) processesOf(recorder);
  for (const pid of pids) readSavedFacts(recorder, pid);
  const khugepaged = findKhugepaged(source);
  if (khugepaged !== undefined) {
    recorder.read(`/proc/${khugepaged}/stat`);
    // A kernel thread has no mappings. Without the file, it would count as a process that could not be read.
    files[`/proc/${khugepaged}/smaps`] = '';
  }
  const startup = seesStartupFiles(source) ? readStartupSettings(source) : undefined;
  return present({ format: SNAPSHOT_FORMAT, version: SNAPSHOT_VERSION, takenAt, pageSizeBytes, prctl, startup, files });
}
