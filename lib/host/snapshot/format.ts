import { describeValue, HugePagesError } from '../../common/errors';
import { readJsonObject } from '../files/json-file';
import { displayName } from '../files/text-file';

export const SNAPSHOT_FORMAT = 'hugepages-snapshot';
export const SNAPSHOT_VERSION = 1;

const PRCTL_STATES = ['allowed', 'disabled', 'advised-only'] as const;
const MAX_PATH_LENGTH = 4096;
const MAX_PATH_DEPTH = 64;

/** What PR_SET_THP_DISABLE has left a process: everything, nothing, or only memory under MADV_HUGEPAGE. */
export type PrctlState = (typeof PRCTL_STATES)[number];

/** Something that writes to a THP setting when the host starts. */
export interface StartupSetting {
  by: 'boot' | 'tmpfiles' | 'script' | 'tuned';
  /** The file that says so. */
  path: string;
  /** The setting's path below the THP folder, such as `enabled`. */
  knob: string;
  value: string;
  /** The active tuned profile. */
  profile?: string;
}

/** A host at one moment, as plain JSON. It keeps the kernel's own text, so later releases can read more from it. */
export interface Snapshot {
  format: typeof SNAPSHOT_FORMAT;
  version: number;
  /** ISO 8601. Empty for a paste. */
  takenAt: string;
  pageSizeBytes?: number;
  /** Of the process that took the snapshot. */
  prctl?: PrctlState;
  /** Taken from the files in /etc, which are not saved themselves. */
  startup?: StartupSetting[];
  /** The text of each file, by its path on the host. */
  files: Record<string, string>;
}

function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function isStartupSetting(value: unknown): boolean {
  if (!isRecord(value)) return false;
  const { by, path, knob, value: written, profile = '' } = value;
  return [by, path, knob, written, profile].every((field) => typeof field === 'string');
}

function problemOf(value: unknown): string | undefined {
  if (!isRecord(value) || value['format'] !== SNAPSHOT_FORMAT) {
    return 'this is not a snapshot; `hugepages snapshot FILE` makes one';
  }
  const { version, takenAt, pageSizeBytes, prctl, startup = [], files } = value;
  const wrong = (name: string, expected: string): string =>
    `"${name}" must be ${expected}, found ${describeValue(value[name])}`;
  if (typeof version === 'number' && version > SNAPSHOT_VERSION) {
    return `this snapshot has version ${version}, and this release reads up to ${SNAPSHOT_VERSION}; upgrade hugepages`;
  }
  if (version !== SNAPSHOT_VERSION) return wrong('version', String(SNAPSHOT_VERSION));
  if (typeof takenAt !== 'string') return wrong('takenAt', 'a date');
  if (
    pageSizeBytes !== undefined &&
    !(typeof pageSizeBytes === 'number' && Number.isInteger(Math.log2(pageSizeBytes)))
  ) {
    return wrong('pageSizeBytes', 'a power of two');
  }
  if (prctl !== undefined && !PRCTL_STATES.some((state) => state === prctl)) {
    return wrong('prctl', `one of ${PRCTL_STATES.join(', ')}`);
  }
  if (!Array.isArray(startup) || !startup.every(isStartupSetting)) return wrong('startup', 'a list of settings');
  if (!isRecord(files)) return wrong('files', 'an object');
  const paths = Object.keys(files);
  const long = paths.find((path) => path.length > MAX_PATH_LENGTH || path.split('/').length > MAX_PATH_DEPTH + 1);
  if (long !== undefined) {
    return `the path ${describeValue(long)} is past the limit of ${MAX_PATH_LENGTH} characters or ${MAX_PATH_DEPTH} levels`;
  }
  const bad = paths.find((path) => typeof files[path] !== 'string');
  return bad === undefined ? undefined : `"files" must map paths to text, and ${describeValue(bad)} does not`;
}

export function checkSnapshot(value: unknown, file = 'snapshot'): Snapshot {
  const problem = problemOf(value);
  if (problem !== undefined) throw new HugePagesError('ERR_HUGEPAGES_SNAPSHOT', `${file}: ${problem}`);
  return value as Snapshot;
}

/**
 * Reads a file that `hugepages snapshot` saved.
 * @throws `ERR_HUGEPAGES_SNAPSHOT` for another kind of file, a damaged one or a newer version.
 */
export function loadSnapshot(path: string): Snapshot {
  return checkSnapshot(readJsonObject(path, 'ERR_HUGEPAGES_SNAPSHOT'), displayName(path));
}
