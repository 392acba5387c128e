import { closeSync, openSync, realpathSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { HugePagesError } from '../../common/errors';

const CAUSES: Record<string, string> = {
  EEXIST: 'it exists already; --force replaces it',
  ENOENT: 'no such folder',
  EACCES: 'permission denied',
  EISDIR: 'it is a folder',
  ENOSPC: 'the disk is full',
};

function createFile(path: string, text: string, mode?: number): void {
  const descriptor = openSync(path, 'wx', mode);
  try {
    writeFileSync(descriptor, text);
  } catch (error) {
    rmSync(path);
    throw error;
  } finally {
    closeSync(descriptor);
  }
}

/** Writes a whole file or none. One that exists is replaced only with `force`, and survives a failed write. */
export function saveFile(path: string, text: string, force: boolean): void {
  try {
    const existing = statSync(path, { throwIfNoEntry: false });
    if (existing && !existing.isFile()) return writeFileSync(path, text);
    if (!existing || !force) return createFile(path, text);
    const target = realpathSync(path);
    const temporary = `${target}.${process.pid}.tmp`;
    createFile(temporary, text, existing.mode);
    renameSync(temporary, target);
  } catch (error) {
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw new HugePagesError('ERR_HUGEPAGES_UNWRITABLE', `${path}: ${CAUSES[code] ?? message}`, { cause: error });
  }
}
