// Descriptors of shmem files: memfd_create or open, ftruncate, posix_fadvise and close.
import { makeRoom } from '../mechanisms/pressure/allocate';
import { resizeFile } from '../mechanisms/shmem/truncate';
import type { System } from '../mechanisms/system';
import type { AddressSpace } from '../state/space/address-space';
import { type FileKind, type Mount, ShmemFile } from '../state/space/shmem-file';
import { KernelError } from '../terms/errors';
import { ADDRESS_SPACE_PAGES } from '../terms/geometry';
import type { FileAdvice } from '../terms/types';

/** More than a scenario has regions. */
const MOST_OPEN_FILES = 4096;

export const FILE_ADVICE = [
  'normal',
  'random',
  'sequential',
  'willneed',
  'dontneed',
  'noreuse',
] as const satisfies FileAdvice[];

/** Returns a descriptor that no other file of this machine ever has. */
export function createFile(
  system: System,
  space: AddressSpace,
  kind: FileKind,
  pages: number,
  mount: Mount | undefined,
): number {
  if (space.openFiles.size >= MOST_OPEN_FILES)
    throw new KernelError('EMFILE', `a process may have ${MOST_OPEN_FILES} open files`);
  checkFileSize(pages);
  const file = system.owners.create((id) => new ShmemFile(system, id, kind, pages, mount));
  open(space, file);
  return file.id;
}

export function open(space: AddressSpace, file: ShmemFile): void {
  space.openFiles.set(file.id, file);
  file.descriptors++;
}

export function fileOf(space: AddressSpace, descriptor: number): ShmemFile {
  const file = space.openFiles.get(descriptor);
  if (!file) throw new KernelError('EBADF', 'the process does not have that file open');
  return file;
}

export function close(system: System, space: AddressSpace, descriptor: number): void {
  const file = fileOf(space, descriptor);
  space.openFiles.delete(descriptor);
  file.descriptors--;
  system.owners.releaseIfUnused(file);
}

function checkFileSize(pages: number): void {
  if (pages > ADDRESS_SPACE_PAGES) throw new KernelError('EFBIG', 'a file may be as large as the address space');
}

export function truncate(system: System, space: AddressSpace, descriptor: number, pages: number): void {
  const file = fileOf(space, descriptor);
  checkFileSize(pages);
  // Cutting into a compound page that is in swap reads it back.
  makeRoom(system, 1);
  resizeFile(system, file, pages);
}

/** generic_fadvise accepts any advice for a file that has no backing device, and does nothing with it. */
export function fadvise(system: System, space: AddressSpace, descriptor: number): void {
  fileOf(space, descriptor);
  system.trace?.note(
    'advice',
    'ignored',
    'fadvise has no effect on a file in memory: only madvise asks for huge pages',
  );
}
