import { Buffer } from 'node:buffer';
import { wrongType } from '../common/errors';
import { disposable } from './free';
import { type AllocArrayOptions, type AllocOptions, checkLength, checkOptions, checkSize, type Size } from './options';
import { place, type Request } from './place';
import { zeroFillsBuffers } from './runtime';
import { prepareRetry, unavailable, verify } from './strict';

export interface TypedArrayConstructor<View> {
  readonly BYTES_PER_ELEMENT: number;
  readonly prototype: View;
  new (buffer: ArrayBuffer): unknown;
}

/** The typed array of the same kind as `View`, on a `Backing`. */
export type ArrayOn<View, Backing extends ArrayBufferLike> = View extends Buffer
  ? Buffer<Backing>
  : View extends { readonly [Symbol.toStringTag]: infer Name extends keyof TypedArrays<Backing> }
    ? TypedArrays<ArrayBufferLike>[Name] extends View
      ? TypedArrays<Backing>[Name]
      : View
    : View & { readonly buffer: Backing };

interface TypedArrays<Backing extends ArrayBufferLike> {
  Int8Array: Int8Array<Backing>;
  Uint8Array: Uint8Array<Backing>;
  Uint8ClampedArray: Uint8ClampedArray<Backing>;
  Int16Array: Int16Array<Backing>;
  Uint16Array: Uint16Array<Backing>;
  Int32Array: Int32Array<Backing>;
  Uint32Array: Uint32Array<Backing>;
  Float32Array: Float32Array<Backing>;
  Float64Array: Float64Array<Backing>;
  BigInt64Array: BigInt64Array<Backing>;
  BigUint64Array: BigUint64Array<Backing>;
}

export function obtain(request: Request, mayRetry = true): ArrayBufferLike {
  const { buffer } = place(request);
  if (!request.choices.strict) return buffer;
  const reasons = verify(buffer, request);
  if (reasons.length === 0) return buffer;
  if (prepareRetry(reasons) && mayRetry) return obtain(request, false);
  throw unavailable(request, reasons);
}

function allocBuffer(size: unknown, options: unknown, zeroed: boolean): Buffer<ArrayBuffer> & Disposable {
  const buffer = obtain({ size: checkSize(size), choices: checkOptions(options), zeroed });
  return disposable(Buffer.from(buffer as ArrayBuffer));
}

/**
 * A zero-filled Buffer on huge pages, with its own ArrayBuffer of exactly `size` bytes.
 * Where the host gives no huge pages it is ordinary memory, and `inspect` says why.
 * @example
 * const table = alloc('256M');
 * @throws TypeError or RangeError for a bad argument, and a RangeError with the code `ERR_HUGEPAGES_NO_MEMORY`.
 */
export function alloc(size: Size, options?: AllocOptions): Buffer<ArrayBuffer> & Disposable {
  return allocBuffer(size, options, true);
}

/** As `alloc`, but faster on reuse: unless Node has `--zero-fill-buffers`, it may hold this process's old bytes. */
export function allocUnsafe(size: Size, options?: AllocOptions): Buffer<ArrayBuffer> & Disposable {
  return allocBuffer(size, options, zeroFillsBuffers());
}

/**
 * A zero-filled typed array of `length` elements on huge pages. With `shared`, it is on a SharedArrayBuffer.
 * @example
 * const weights = allocArray(Float64Array, 50_000_000);
 */
export function allocArray<View extends ArrayBufferView>(
  Type: TypedArrayConstructor<View>,
  length: number,
  options?: AllocOptions & { shared?: false | undefined },
): ArrayOn<View, ArrayBuffer> & View & Disposable;
export function allocArray<View extends ArrayBufferView>(
  Type: TypedArrayConstructor<View>,
  length: number,
  options: AllocOptions & { shared: true },
): ArrayOn<View, SharedArrayBuffer> & View & Disposable;
export function allocArray<View extends ArrayBufferView>(
  Type: TypedArrayConstructor<View>,
  length: number,
  options?: AllocArrayOptions,
): View & Disposable;
export function allocArray<View extends ArrayBufferView>(
  Type: TypedArrayConstructor<View>,
  length: number,
  options?: AllocArrayOptions,
): View & Disposable {
  const elementBytes = typeof Type === 'function' ? Type.BYTES_PER_ELEMENT : NaN;
  if (![1, 2, 4, 8].includes(elementBytes)) throw wrongType('Type', 'a typed array class, such as Float64Array', Type);
  const size = checkLength(length, 'length') * elementBytes;
  const buffer = obtain({ size, choices: checkOptions(options, true), zeroed: true }) as ArrayBuffer;
  return disposable(((Type as unknown) === Buffer ? Buffer.from(buffer) : new Type(buffer)) as View);
}

/** Zero-filled memory on a SharedArrayBuffer, for workers. */
export function allocShared(size: Size, options?: AllocOptions): Uint8Array<SharedArrayBuffer> & Disposable {
  const request = { size: checkSize(size), choices: { ...checkOptions(options), shared: true }, zeroed: true };
  return disposable(new Uint8Array(obtain(request) as SharedArrayBuffer));
}
