// Where a process's cgroup is in the file system, in either version and however it is mounted.
import { posix } from 'node:path';
import type { HostFiles } from '../files/host-files';
import type { Pid } from '../process/smaps-file';
import { type Mount, readMounts } from './mounts';

export type Controller = 'memory' | 'hugetlb';

export interface CgroupFolders {
  version: 1 | 2;
  /** The process's own group and each visible one above it. The last is its own. */
  folders: string[];
}

const USUAL_PATH = '/sys/fs/cgroup';

/** Not normalised: in a cgroup namespace, `..` leads to groups above the namespace's root. */
function namesIn(path: string): string[] {
  return path.trim().split('/').filter(Boolean);
}

/** None if the mount does not show `group`, or shows it under names that the namespace hides. */
function foldersIn({ root, path }: Pick<Mount, 'root' | 'path'>, group: string): string[] {
  const [rootNames, groupNames] = [namesIn(root), namesIn(group)];
  const below = groupNames.slice(rootNames.length);
  if (rootNames.some((name, depth) => name !== groupNames[depth]) || below.includes('..')) return [];
  return [path, ...below.map((_, depth) => posix.join(path, ...below.slice(0, depth + 1)))];
}

export function readCgroupFolders(files: HostFiles, controller: Controller, pid: Pid = 'self'): CgroupFolders {
  const membership = files.read(`/proc/${pid}/cgroup`) ?? '';
  if (!membership && pid !== 'self' && files.read('/proc/self/cgroup')) return { version: 2, folders: [] };
  const legacyLine = new RegExp(`^[ \\t\\ufeff]*\\d+:(?:\\w+,)*${controller}(?:,\\w+)*:(/.{0,4095})`, 'm');
  const legacyGroup = legacyLine.exec(membership)?.[1];
  const group = legacyGroup ?? /^[ \t\ufeff]*0::(\/.{0,4095})/m.exec(membership)?.[1] ?? '/';
  // A copied tree may lack /proc/self, and then the layout tells.
  const isLegacy = membership
    ? legacyGroup !== undefined
    : files.list(`${USUAL_PATH}/${controller}`).some((name) => /_in_bytes$|^memory\.stat$/.test(name));
  const usualPath = isLegacy ? `${USUAL_PATH}/${controller}` : USUAL_PATH;
  const mounts = readMounts(files)
    .filter(({ type, options }) => (isLegacy ? type === 'cgroup' && options.includes(controller) : type === 'cgroup2'))
    .sort((a, b) => Number(a.path === usualPath) - Number(b.path === usualPath));
  const candidates = mounts.length > 0 ? mounts : [{ root: '/', path: usualPath }];
  // A second mount, such as the host's own under /host, may show more of the groups above.
  const folders = candidates.flatMap((mount) => foldersIn(mount, group));
  // Where no mount shows the caller's group, the container's own is the nearest that can be seen.
  if (folders.length === 0 && pid === 'self') folders.push(candidates.at(-1)!.path);
  return { version: isLegacy ? 1 : 2, folders };
}
