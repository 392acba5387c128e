import { types } from 'node:util';
import { wrongType } from '../common/errors';

/** A Buffer, typed array or DataView, or a whole ArrayBuffer or SharedArrayBuffer. */
export type Memory = ArrayBufferView | ArrayBufferLike;

export interface Extent {
  buffer: ArrayBufferLike;
  byteOffset: number;
  byteLength: number;
}

export function isMemory(value: unknown): value is Memory {
  return ArrayBuffer.isView(value) || types.isAnyArrayBuffer(value);
}

export function extentOf(memory: unknown): Extent {
  if (!isMemory(memory)) throw wrongType('view', 'a Buffer, a typed array, a DataView or an ArrayBuffer', memory);
  if (!ArrayBuffer.isView(memory)) return { buffer: memory, byteOffset: 0, byteLength: memory.byteLength };
  const { buffer } = memory;
  try {
    return { buffer, byteOffset: memory.byteOffset, byteLength: memory.byteLength };
  } catch {
    // A DataView throws once its buffer has been detached or has shrunk.
    return { buffer, byteOffset: 0, byteLength: 0 };
  }
}

export function isDetached(buffer: ArrayBufferLike): boolean {
  if (buffer.byteLength > 0) return false;
  try {
    new Uint8Array(buffer);
    return false;
  } catch {
    return true;
  }
}

export function viewOf({ buffer, byteOffset, byteLength }: Extent): DataView {
  return new DataView(buffer, byteOffset, byteLength);
}
