import { KiB, MiB } from '../common/sizes';
import { disposable, freeBuffer } from './free';
import { allocator, type Native } from './native';
import { type AllocAsyncOptions, checkOptions, checkSize, type Choices, type Size } from './options';
import { note, notes } from './origin';
import { forEachPiece } from './pieces';
import { place, type Placement, type Request } from './place';
import { noMemory } from './room';
import { prepareRetry, unavailable, verify } from './strict';

/** Returns 0 or an errno. */
async function prepareOnThreadPool(native: Native, placement: Placement, signal?: AbortSignal): Promise<number> {
  const { buffer, runtimeWork } = placement;
  if (notes.get(buffer)?.owner === 'runtime' && !runtimeWork) return 0;
  const whole = new DataView(buffer);
  let errno = 0;
  let claimedBytes = runtimeWork ? buffer.byteLength : 0;
  await forEachPiece(native, whole, async ({ offset, bytes }) => {
    const piece = new DataView(buffer, offset, bytes);
    if (runtimeWork?.needsCollapse) await native.collapseAsync(piece, true);
    const result = await native.prepareAsync(whole, piece);
    errno ||= result;
    if (runtimeWork) {
      native.settle(bytes);
      claimedBytes -= bytes;
    }
    return errno === 0 && !signal?.aborted;
  });
  native.settle(claimedBytes);
  return errno;
}

/** Without the addon only this thread can touch the pages, so it does a few on each turn of the loop. */
async function populateInTurns({ buffer }: Placement, { populate, signal }: Choices): Promise<number> {
  const bytes = new Uint8Array(buffer);
  for (let offset = 0; populate && offset < bytes.length && !signal?.aborted; offset += 4 * KiB) {
    if (offset % (MiB / 2) === 0) await new Promise((resolve) => setImmediate(resolve));
    bytes[offset] = 0;
  }
  return 0;
}

async function obtainPrepared(request: Request, mayRetry = true): Promise<ArrayBufferLike> {
  const { size, choices } = request;
  const { native } = allocator();
  choices.signal?.throwIfAborted();
  const placement = place(request);
  const { buffer } = placement;

  const errno = await (native
    ? prepareOnThreadPool(native, placement, choices.signal)
    : populateInTurns(placement, choices));
  if (errno !== 0 || choices.signal?.aborted) {
    freeBuffer(buffer, true);
    choices.signal?.throwIfAborted();
    if (choices.source !== 'hugetlb' || notes.get(buffer)?.missedHugetlb || choices.strict) {
      throw noMemory(size, `the kernel could not fault it in (errno ${errno})`);
    }
    const fallback = await obtainPrepared({ ...request, choices: { ...choices, source: 'mmap' } });
    note(fallback, { missedHugetlb: true });
    return fallback;
  }

  const reasons = choices.strict ? verify(buffer, request) : [];
  if (reasons.length === 0) return buffer;
  if (prepareRetry(reasons) && mayRetry) return obtainPrepared(request, false);
  throw unavailable(request, reasons);
}

export async function allocPrepared(
  size: number,
  choices: Choices,
  zeroed: boolean,
): Promise<Buffer<ArrayBuffer> & Disposable> {
  const request = { size, choices: { ...choices, populate: choices.populate ?? true }, zeroed, deferred: true };
  return disposable(Buffer.from((await obtainPrepared(request)) as ArrayBuffer));
}

/**
 * A zero-filled Buffer that is already faulted in. The faults, and any compaction that they wait for,
 * happen on the thread pool.
 * @example
 * const index = await allocAsync('1G', { signal: AbortSignal.timeout(5000) });
 */
export async function allocAsync(size: Size, options?: AllocAsyncOptions): Promise<Buffer<ArrayBuffer> & Disposable> {
  return allocPrepared(checkSize(size), checkOptions(options), true);
}
