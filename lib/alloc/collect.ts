// V8 has no call that starts a scavenge, other than the `gc` function that it gives to a context on request.
import { runInNewContext } from 'node:vm';
import { allocator } from './native';
import { startedWith } from './runtime';

type Gc = (options?: { type: 'minor' }) => void;

/** A full collection takes about as long for a byte of the heap as faulting in this many bytes does. */
const BYTES_WORTH_A_HEAP_BYTE = 32;

let gc: Gc | null | undefined;

/** The flag is set only while the context is made, so the program's own contexts stay as they are. */
function borrowGc(): Gc | null {
  const find = (): Gc | null => runInNewContext('typeof gc === "function" ? gc : null') as Gc | null;
  const exposed = find();
  // Changing a frozen flag aborts the process.
  if (exposed || startedWith('freeze-flags-after-init') || startedWith('expose-gc')) return exposed;
  const { native } = allocator();
  native?.exposeGc(true);
  try {
    return find();
  } finally {
    native?.exposeGc(false);
  }
}

function findGc(): Gc | null {
  try {
    return process.env['HUGEPAGES_NO_COLLECT'] ? null : borrowGc();
  } catch {
    return null;
  }
}

/**
 * Collects the young generation. With `worthBytes`, it collects everything, but only if that is quicker than faulting
 * in so much new memory. Returns whether it collected.
 */
export function collectGarbage(worthBytes?: number): boolean {
  if (gc === undefined) gc = findGc();
  if (gc === null) return false;
  if (worthBytes === undefined) gc({ type: 'minor' });
  else if (process.memoryUsage().heapUsed * BYTES_WORTH_A_HEAP_BYTE <= worthBytes) gc();
  else return false;
  return true;
}
