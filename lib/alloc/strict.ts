import { HugePagesError } from '../common/errors';
import { formatBytes } from '../common/sizes';
import { freeBuffer } from './free';
import { inspect } from './inspect/inspect';
import type { Reason, ReasonCode } from '../common/reason';
import { allocator } from './native';
import type { Request } from './place';

/** What keeps a buffer from being as huge as `strict` promises. If anything does, the buffer is freed. */
export function verify(buffer: ArrayBufferLike, { choices }: Request): Reason[] {
  const { bytes, hugeBytes, reasons } = inspect(buffer);
  const lazy = choices.populate === false;
  const excused = new Set<ReasonCode>(lazy ? ['untouched'] : []);
  // The runtime's memory cannot be aligned, and is held to the huge pages that fit in it.
  if (hugeBytes > 0 || lazy) excused.add('unaligned');
  const unmet = bytes === 0 ? [] : reasons.filter(({ code }) => !excused.has(code));
  if (unmet.length > 0) freeBuffer(buffer, true);
  return unmet;
}

/** Warm pages may be small ones from a harder time. Returns whether fresh ones are worth a try. */
export function prepareRetry(unmet: readonly Reason[]): boolean {
  allocator().native?.trim(false);
  return unmet.every(({ code }) => code === 'fragmentation');
}

export function unavailable({ size }: Request, reasons: Reason[]): HugePagesError {
  const causes = reasons.map(({ message, fix }) => (fix ? `${message} Fix: ${fix}` : message)).join('\n');
  const error = new HugePagesError('ERR_HUGEPAGES_UNAVAILABLE', `No huge pages for ${formatBytes(size)}. ${causes}`);
  return Object.assign(error, { reasons });
}
