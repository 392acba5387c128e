// Populating memory that is not there would have the process killed, where `Buffer.alloc` stays lazy and lives.
import { freemem, totalmem } from 'node:os';
import { formatBytes, MiB } from '../common/sizes';
import { readCgroupLimit, roomBytes } from '../host/machine/cgroup';
import type { Choices } from './options';

const RESERVE_BYTES = 32 * MiB;
/** The host is asked again after this much has been populated, or sooner as the room shrinks. */
const MOST_CREDIT_BYTES = 1024 * MiB;

let creditBytes = 0;

export function noMemory(size: number, cause: string, options?: ErrorOptions): RangeError {
  const error = new RangeError(`Cannot allocate ${formatBytes(size)}: ${cause}`, options);
  return Object.assign(error, { code: 'ERR_HUGEPAGES_NO_MEMORY' });
}

function availableBytes(): number {
  const limit = readCgroupLimit();
  return Math.min(freemem() || Infinity, limit ? roomBytes(limit) : Infinity);
}

/** Whether to fault `size` bytes in now. It throws if they must be, and cannot. */
export function shouldPopulate(size: number, { populate, huge, strict }: Choices): boolean {
  if (!(populate ?? huge)) return false;
  if (size > creditBytes) {
    const available = availableBytes();
    if (size > available - RESERVE_BYTES) {
      if (!populate && !strict && size <= totalmem()) return false;
      throw noMemory(size, `only ${formatBytes(available)} is available; a sparse buffer needs populate: false`);
    }
    creditBytes = size + Math.min(MOST_CREDIT_BYTES, (available - RESERVE_BYTES - size) / 8);
  }
  creditBytes -= size;
  return true;
}
