import type { HostFiles } from '../files/host-files';
import type { Pid } from '../process/smaps-file';

export interface Mount {
  /** The folder of the file system that is mounted: in a container, its own cgroup. */
  root: string;
  path: string;
  type: string;
  options: string[];
}

export interface TmpfsMount {
  path: string;
  /** The `huge=` option. Absent where the mount has none. */
  huge?: string;
}

function unescapePath(path: string): string {
  return path.replace(/\\([0-3][0-7]{2})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));
}

function mount(root = '', path = '', type = '', options = ''): Mount {
  return { root: unescapePath(root), path: unescapePath(path), type, options: options.split(',') };
}

function rowsOf(text: string): string[][] {
  return text.split(text.includes('\n') ? '\n' : '\r').map((line) => line.trim().split(/[ \t]+/));
}

/** From mountinfo, or from the older /proc/mounts that some copies have in its place. */
function readAllMounts(files: HostFiles, pid: Pid): Mount[] {
  const mountinfo = files.read(`/proc/${pid}/mountinfo`) ?? files.read('/proc/self/mountinfo');
  if (mountinfo === undefined) {
    return rowsOf(files.read('/proc/mounts') ?? '').map(([, path, type, options]) => mount('/', path, type, options));
  }
  return rowsOf(mountinfo).flatMap((words) => {
    const dash = words.indexOf('-', 6);
    return dash < 0 ? [] : [mount(words[3], words[4], words[dash + 1], words.at(-1))];
  });
}

/** Of several mounts on one path, only the last, which hides the others. */
export function readMounts(files: HostFiles, pid: Pid = 'self'): Mount[] {
  return [...new Map(readAllMounts(files, pid).map((entry) => [entry.path, entry])).values()];
}

export function readTmpfsMounts(files: HostFiles, pid: Pid = 'self'): TmpfsMount[] {
  return readMounts(files, pid)
    .filter(({ type }) => type === 'tmpfs')
    .map(({ path, options }) => {
      const huge = options.find((option) => option.startsWith('huge='))?.slice('huge='.length);
      return huge === undefined ? { path } : { path, huge };
    });
}
