import { types } from 'node:util';
import { wrongValue } from '../common/errors';
import { extentOf, isDetached, type Memory } from './memory';
import { allocator } from './native';
import { notes, originOf } from './origin';

/** Node 20.0 to 20.3 have no `Symbol.dispose`. */
export const DISPOSE: typeof Symbol.dispose = Symbol.dispose ?? Symbol.for('nodejs.dispose');

/**
 * False if the buffer is not this thread's to free. Its contents stay while the thread has requests pending,
 * unless `now` says that none of them can be using it.
 */
export function freeBuffer(buffer: ArrayBufferLike, now: boolean): boolean {
  // The memory of a detached buffer belongs to whoever has it now.
  if (isDetached(buffer)) return true;
  const { native } = allocator();
  const noted = notes.get(buffer);
  if (noted?.owner === 'runtime') {
    if (!noted.freed) native?.discard(new DataView(buffer), now);
    return (noted.freed = true);
  }
  if (!native) return false;
  // By address, which also finds a buffer that has been transferred. Making a view would take as long as the rest.
  if (buffer instanceof ArrayBuffer) return native.free(buffer, now);
  return (noted !== undefined || !types.isSharedArrayBuffer(buffer)) && native.free(new DataView(buffer), now);
}

/**
 * Lets the kernel have a buffer's memory, without waiting for the collector. Its views stay usable and harmless:
 * their contents are unspecified, and they never reach another buffer. Freeing twice does nothing.
 * @throws TypeError for part of a buffer, a view from a `Pool`, or memory that this package did not allocate.
 */
export function free(view: Memory): void {
  const { buffer, byteLength } = extentOf(view);
  if (notes.get(buffer)?.isSlab) throw wrongValue('view', 'given to pool.free(), as it came from a Pool', view);
  if (byteLength === buffer.byteLength && freeBuffer(buffer, false)) return;
  const isPart = byteLength !== buffer.byteLength && originOf(buffer) !== undefined;
  throw wrongValue(
    'view',
    isPart ? 'a whole buffer, not a part' : 'memory that hugepages allocated in this thread',
    view,
  );
}

const FREES_ITSELF = {
  configurable: true,
  writable: true,
  value(this: ArrayBufferView): void {
    free(this);
  },
};

/** Lets `using` free the view. The property is not enumerable, so the view still equals an ordinary one. */
export function disposable<View extends ArrayBufferView>(view: View): View & Disposable {
  return Object.defineProperty(view, DISPOSE, FREES_ITSELF) as View & Disposable;
}
