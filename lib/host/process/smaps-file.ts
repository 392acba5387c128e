import { HugePagesError, wrongType } from '../../common/errors';
import { type HostFiles, liveFiles } from '../files/host-files';
import type { Mapping } from '../parse/mapping';
import { parseSmaps } from '../parse/smaps';

export type Pid = number | 'self';

export function pidArgument(name: string, value: unknown): number {
  if (!Number.isInteger(value)) throw wrongType(name, 'a process id', value);
  return value as number;
}

export function pidsArgument(name: string, value: unknown): number[] {
  if (!Array.isArray(value)) throw wrongType(name, 'an array of integers', value);
  return value.map((pid, index) => pidArgument(`${name}[${index}]`, pid));
}

/** Says which it is: no such process, another user's, or one that the copy leaves out. */
export function unreadableProcess(files: HostFiles, pid: Pid, name: string): HugePagesError {
  let cause = 'permission denied; only root may read the processes of other users';
  if (files.snapshot) cause = `not saved; \`hugepages snapshot --pid ${pid}\` includes it`;
  else if (!files.live) cause = 'no such file';
  else if (files.list(`/proc/${pid}`).length === 0) cause = pid === 'self' ? '/proc is hidden' : 'no such process';
  return new HugePagesError('ERR_HUGEPAGES_UNREADABLE', `${files.locate(`/proc/${pid}/${name}`)}: ${cause}`);
}

/** None for a kernel thread or a zombie. */
export function readMappings(pid: Pid, files: HostFiles = liveFiles): Mapping[] {
  const path = `/proc/${pid}/smaps`;
  const text = files.read(path);
  if (text === undefined) throw unreadableProcess(files, pid, 'smaps');
  return text === '' ? [] : parseSmaps(text, { file: files.locate(path) });
}
