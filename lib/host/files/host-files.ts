// Every reader sees the host through `HostFiles`, so this machine, a copied tree and a snapshot read alike.
import { existsSync, readdirSync, realpathSync, statSync } from 'node:fs';
import { join, sep } from 'node:path';
import { HugePagesError, wrongType, wrongValue } from '../../common/errors';
import type { ParseOptions } from '../parse/input';
import { checkSnapshot, type Snapshot } from '../snapshot/format';
import { readOptionalFile } from './text-file';

/** Where to read. With neither property, this machine. */
export interface HostSource {
  /** A folder that holds copies of `proc` and `sys`, such as an unpacked sosreport. */
  root?: string;
  /** From `snapshot` or `loadSnapshot`. */
  snapshot?: Snapshot;
}

export interface HostFiles {
  /** Whether this is the running kernel, which system calls can ask too. */
  readonly live: boolean;
  readonly snapshot?: Snapshot;
  /** Undefined for a file that is missing or forbidden. `path` is as on the host: `/proc/vmstat`. */
  read(path: string, maxBytes?: number): string | undefined;
  /** The names in a folder; none where there is no such folder. */
  list(path: string): string[];
  /** What messages call the file. */
  locate(path: string): string;
}

function orElse<T>(attempt: () => T, fallback: T): T {
  try {
    return attempt();
  } catch {
    return fallback;
  }
}

function listFolder(path: string): string[] {
  // The first error that a process makes costs a millisecond, and this is on the path of `register`.
  return orElse(() => (existsSync(path) ? readdirSync(path) : []), []);
}

export const liveFiles: HostFiles = { live: true, read: readOptionalFile, list: listFolder, locate: (path) => path };

function treeFiles(root: string): HostFiles {
  const isFolder = (path: string): boolean => orElse(() => statSync(path).isDirectory(), false);
  if (!isFolder(join(root, 'proc')) && !isFolder(join(root, 'sys'))) {
    const cause = isFolder(root) ? 'holds neither proc/ nor sys/, so it is no copy of a host' : 'no such folder';
    throw new HugePagesError('ERR_HUGEPAGES_UNREADABLE', `${root}: ${cause}`);
  }
  const inside = join(realpathSync(root), sep);
  const locate = (path: string): string => join(root, path);
  // A copied link that leads out of the tree would mix this machine into the answer.
  const staysInside = (path: string): boolean => orElse(() => realpathSync(locate(path)).startsWith(inside), false);
  return {
    live: false,
    read: (path, maxBytes) => (staysInside(path) ? readOptionalFile(locate(path), maxBytes) : undefined),
    list: (path) => (staysInside(path) ? listFolder(locate(path)) : []),
    locate,
  };
}

function snapshotFiles(snapshot: Snapshot): HostFiles {
  const folders = new Map<string, Set<string>>();
  for (const path of Object.keys(snapshot.files)) {
    let folder = '';
    for (const name of path.split('/').slice(1)) {
      folders.set(folder, (folders.get(folder) ?? new Set<string>()).add(name));
      folder += `/${name}`;
    }
  }
  return {
    live: false,
    snapshot,
    read: (path) => snapshot.files[path],
    list: (path) => [...(folders.get(path) ?? [])],
    locate: (path) => `${path} in the snapshot`,
  };
}

/** A snapshot may stand in for `{ snapshot }`. */
export function openHost(source: HostSource | Snapshot = {}): HostFiles {
  if (typeof source !== 'object' || source === null) throw wrongType('source', '{ root } or a snapshot', source);
  const { root, snapshot } = 'format' in source ? { root: undefined, snapshot: source } : source;
  if (root === undefined) return snapshot === undefined ? liveFiles : snapshotFiles(checkSnapshot(snapshot));
  if (typeof root !== 'string' || root === '') throw wrongType('root', 'the path of a folder', root);
  if (snapshot !== undefined) throw wrongValue('root', 'left out when there is a snapshot', root);
  return treeFiles(root);
}

/** Undefined where the file is missing or empty: containers mask files with /dev/null. */
export function readParsed<T>(
  files: HostFiles,
  path: string,
  parse: (text: string, options: Required<ParseOptions>) => T,
): T | undefined {
  const text = files.read(path);
  return text?.trim() ? parse(text, { file: files.locate(path) }) : undefined;
}

/** Drops the properties that are undefined, so that what the kernel lacks is absent. */
export function present<T extends object>(value: T): T {
  return Object.fromEntries(Object.entries(value).filter(([, item]) => item !== undefined)) as T;
}
