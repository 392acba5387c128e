// Populating memory that is not there would have the process killed. The addon keeps the account of what is there.
import { totalmem } from 'node:os';
import { formatBytes } from '../common/sizes';
import type { Native } from './native';
import type { Choices } from './options';

/** Whether a buffer is faulted in ahead of its use. */
export type Population = 'never' | 'if-room' | 'required';

const LARGE_BYTES = 2 ** 28;

export function populationOf(size: number, { populate, huge, strict }: Choices): Population {
  if (!(populate ?? huge)) return 'never';
  // More than the machine has is a mistake, unless the caller has said that the buffer is sparse.
  return populate || strict || (size > LARGE_BYTES && size > totalmem()) ? 'required' : 'if-room';
}

export function noMemory(size: number, cause: string, options?: ErrorOptions): RangeError {
  const error = new RangeError(`Cannot allocate ${formatBytes(size)}: ${cause}`, options);
  return Object.assign(error, { code: 'ERR_HUGEPAGES_NO_MEMORY' });
}

export function noRoom(native: Native, size: number): RangeError {
  const { availableBytes, reserveBytes } = native.room(true);
  const reserve = `a reserve of ${formatBytes(reserveBytes)} is left for the rest of the process`;
  return noMemory(
    size,
    `only ${formatBytes(availableBytes)} is available, and ${reserve}; a sparse buffer needs populate: false`,
  );
}
