import { closeSync, constants, openSync, readSync } from 'node:fs';
import { HugePagesError } from '../../common/errors';
import { formatBytes, KiB, MiB } from '../../common/sizes';
import { decodeText } from '../../common/text';

/** Five times the smaps of a process at the default limit of 65,530 mappings. */
const MAX_TEXT_BYTES = 256 * MiB;

const STDIN = 0;
const RETRY_MS = 5;
const CAUSES: Record<string, string> = {
  ENOENT: 'no such file',
  ENOTDIR: 'no such file',
  EACCES: 'permission denied',
  EISDIR: 'it is a folder, not a file',
};

/** A parent may have left standard input non-blocking. */
function readWaiting(descriptor: number, into: Uint8Array): number {
  for (;;) {
    try {
      return readSync(descriptor, into, 0, into.length, null);
    } catch (error) {
      if (descriptor !== STDIN || (error as NodeJS.ErrnoException).code !== 'EAGAIN') throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, RETRY_MS);
    }
  }
}

/** Reads to the end, since /proc and pipes do not know their size. */
function readAll(descriptor: number, name: string, maxBytes: number): Uint8Array {
  let buffer = Buffer.allocUnsafeSlow(4 * KiB);
  for (let length = 0; ;) {
    if (length === buffer.length) buffer = Buffer.concat([buffer], Math.min(length * 4, maxBytes + 1));
    const count = readWaiting(descriptor, buffer.subarray(length));
    if (count === 0) return buffer.subarray(0, length);
    length += count;
    if (length > maxBytes) {
      throw new HugePagesError('ERR_HUGEPAGES_TOO_LARGE', `${name}: larger than the limit of ${formatBytes(maxBytes)}`);
    }
  }
}

function readPath(path: string, flags: number, maxBytes: number): Uint8Array {
  const descriptor = openSync(path, flags);
  try {
    return readAll(descriptor, path, maxBytes);
  } finally {
    closeSync(descriptor);
  }
}

/** What messages call the file at `path`. */
export function displayName(path: string): string {
  return path === '-' ? 'standard input' : path;
}

/** A file that a user named, in UTF-8 or UTF-16. `-` is standard input. Every failure names the file and the cause. */
export function readTextFile(path: string, maxBytes = MAX_TEXT_BYTES): string {
  const name = displayName(path);
  try {
    return decodeText(path === '-' ? readAll(STDIN, name, maxBytes) : readPath(path, constants.O_RDONLY, maxBytes));
  } catch (error) {
    if (error instanceof HugePagesError) throw error;
    const { code = '', message } = error as NodeJS.ErrnoException;
    throw new HugePagesError('ERR_HUGEPAGES_UNREADABLE', `${name}: ${CAUSES[code] ?? message}`, { cause: error });
  }
}

/** A file that the kernel may lack, hide or withdraw. It never waits, whatever a copied tree holds in its place. */
export function readOptionalFile(path: string, maxBytes = MAX_TEXT_BYTES): string | undefined {
  try {
    return decodeText(readPath(path, constants.O_RDONLY | constants.O_NONBLOCK, maxBytes));
  } catch (error) {
    if (error instanceof HugePagesError) throw error;
    return undefined;
  }
}
