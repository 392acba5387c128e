import type { Reason } from '../../common/reason';
import { extentOf, isDetached, type Memory, viewOf } from '../memory';
import { allocator } from '../native';
import { originOf } from '../origin';

export interface Report {
  /** Of the first byte; 0 where there is none, or without the addon. In JSON it is hexadecimal text. */
  address: bigint;
  bytes: number;
  /** In physical memory, on pages of any size. */
  residentBytes: number;
  /** On huge pages. */
  hugeBytes: number;
  /** Why the rest is not. */
  reasons: Reason[];
}

/* eslint-disable @typescript-eslint/no-require-imports -- the parsers load on first use, to keep the import fast */
const census = (): typeof import('./census') => require('./census') as typeof import('./census');
const reasons = (): typeof import('./reasons') => require('./reasons') as typeof import('./reasons');
/* eslint-enable @typescript-eslint/no-require-imports */

/**
 * What the kernel has put behind exactly these bytes, ours or not, and why any of it is not huge. It needs no root.
 * @example
 * const { bytes, hugeBytes, reasons } = inspect(table);
 */
export function inspect(view: Memory): Report {
  // Not enumerable, so that a report still equals a plain object.
  return Object.defineProperty(measure(view), 'toJSON', { value: toJSON, configurable: true, writable: true });
}

function toJSON(this: Report): object {
  return { ...this, address: `0x${this.address.toString(16)}` };
}

function measure(view: Memory): Report {
  const extent = extentOf(view);
  const bytes = extent.byteLength;
  const blank = (address: bigint, ...why: Reason[]): Report => ({
    address,
    bytes,
    residentBytes: 0,
    hugeBytes: 0,
    reasons: why,
  });

  const { native, problem } = allocator();
  if (!native) {
    const code = process.platform === 'linux' ? 'no-addon' : 'no-thp';
    return blank(0n, { code, message: `It is ordinary memory: ${problem}.` });
  }
  if (isDetached(extent.buffer)) {
    return blank(0n, { code: 'detached', message: 'Its ArrayBuffer was transferred, or its memory grew.' });
  }
  if (bytes === 0) return blank(0n);

  const address = native.addressOf(viewOf(extent));
  try {
    const counted = census().takeCensus(native, [address, address + BigInt(bytes)]);
    const hugeBytes = counted.body.huge + counted.ends.huge;
    const origin = originOf(extent.buffer);
    return {
      address,
      bytes,
      residentBytes: hugeBytes + counted.body.small + counted.ends.small,
      hugeBytes,
      reasons: reasons().explain({ bytes, hugePageBytes: native.hugeBytes, origin, census: counted }),
    };
  } catch (error) {
    if (!(error instanceof Error && 'code' in error)) throw error;
    return blank(address, { code: 'unreadable', message: `The kernel's account cannot be read: ${error.message}.` });
  }
}
