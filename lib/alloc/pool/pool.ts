import { wrongType, wrongValue } from '../../common/errors';
import { MiB } from '../../common/sizes';
import { obtain } from '../alloc';
import { DISPOSE, freeBuffer } from '../free';
import { isDetached } from '../memory';
import { allocator } from '../native';
import { type AllocOptions, checkOptions, checkSize, type Choices, type Size } from '../options';
import { note, notes } from '../origin';
import { zeroFillsBuffers } from '../runtime';
import { makeViewsDisposable } from './disposal';
import { classOf, slotBytesOf, slotsPerSlab } from './size-classes';
import { Slab } from './slab';

export interface PoolStats {
  liveBuffers: number;
  /** The sizes asked for, summed over the live buffers. */
  liveBytes: number;
  slabs: number;
  /** All the memory that the pool holds. */
  slabBytes: number;
}

/** Up to here a pool keeps its empty slabs, whatever their sizes. */
const FIRST_SWEEP_BYTES = 256 * MiB;

/**
 * Buffers for hot loops: views on slabs of huge pages, with no system call once the pool is warm.
 * The price is that a view used after `free` or `reset` may alias a newer one.
 * @example
 * const pool = new Pool();
 * const frame = pool.alloc(1920 * 1080 * 4);
 * pool.free(frame);
 */
export class Pool implements Disposable {
  private readonly choices: Choices;
  private readonly zeroFills = zeroFillsBuffers();
  private readonly slabs = new Map<ArrayBufferLike, Slab>();
  /** By size class, the slabs that have a free slot. The last is used first. */
  private open: Slab[][] = [];
  private lastUsed: Slab | undefined;
  private slabBytes = 0;
  private sweepAtBytes = FIRST_SWEEP_BYTES;

  /** `options` apply to each slab. */
  constructor(options?: AllocOptions) {
    this.choices = checkOptions(options);
  }

  /** Not zeroed, and aligned to 64 bytes within its slab, which is its `buffer`. `using` frees it. */
  alloc(size: Size): Buffer<ArrayBuffer> & Disposable {
    // Whole sizes below 2 GiB need no further check.
    const bytes = typeof size === 'number' && (size & 0x7fffffff) === size ? size : checkSize(size);
    const sizeClass = classOf(bytes);
    const open = this.open[sizeClass] ?? this.addClass(sizeClass);
    const slab = open.length > 0 ? open[open.length - 1]! : this.addSlab(sizeClass);
    let view: Buffer;
    try {
      view = slab.take(bytes);
    } catch (error) {
      if (!isDetached(slab.buffer)) throw error;
      this.sweep();
      return this.alloc(bytes);
    }
    if (slab.freeCount === 0) this.open[sizeClass]!.pop();
    this.lastUsed = slab;
    if (this.zeroFills) view.fill(0);
    return view as Buffer<ArrayBuffer> & Disposable;
  }

  /** @throws TypeError for a view that is already free, or is not one that this pool's `alloc` returned. */
  free(view: ArrayBufferView): void {
    if (!ArrayBuffer.isView(view)) throw wrongType('view', 'a Buffer from this pool', view);
    const slab = this.lastUsed?.giveBack(view) ? this.lastUsed : this.giveBackToOwner(view);
    if (slab?.freeCount === 1) this.open[slab.sizeClass]!.push(slab);
  }

  /** Frees every buffer at once, and keeps the slabs. */
  reset(): void {
    for (const slab of this.slabs.values()) slab.reset();
    this.reopen();
  }

  /** Gives the empty slabs back to the kernel. */
  trim(): void {
    this.sweep();
    allocator().native?.trim(false);
  }

  /** Frees every buffer and every slab. The pool can still be used. */
  [DISPOSE](): void {
    this.reset();
    this.sweep();
  }

  stats(): PoolStats {
    const slabs = [...this.slabs.values()];
    return {
      liveBuffers: slabs.reduce((sum, slab) => sum + slab.liveCount, 0),
      liveBytes: slabs.reduce((sum, slab) => sum + slab.liveBytes(), 0),
      slabs: slabs.length,
      slabBytes: this.slabBytes,
    };
  }

  private giveBackToOwner(view: ArrayBufferView): Slab | undefined {
    const slab = this.slabs.get(view.buffer);
    if (slab?.giveBack(view)) return (this.lastUsed = slab);
    // A byte stream or `transfer()` took the whole slab away.
    if (notes.get(view.buffer)?.isSlab && isDetached(view.buffer)) return undefined;
    const expectation = slab
      ? 'a live Buffer that alloc() returned, not one already freed or a part'
      : 'from this pool';
    throw wrongValue('view', expectation, view);
  }

  private addClass(sizeClass: number): Slab[] {
    while (this.open.length <= sizeClass) this.open.push([]);
    return this.open[sizeClass]!;
  }

  private addSlab(sizeClass: number): Slab {
    const slotBytes = slotBytesOf(sizeClass);
    const size = slotBytes * slotsPerSlab(slotBytes);
    // Otherwise a program whose sizes drift would keep the slabs of every size that it ever used.
    if (this.slabBytes + size > this.sweepAtBytes) {
      this.sweep();
      this.sweepAtBytes = Math.max(FIRST_SWEEP_BYTES, 2 * (this.slabBytes + size));
    }
    const buffer = obtain({ size, choices: this.choices, zeroed: false });
    note(buffer, { isSlab: true });
    markUntransferable(buffer);

    const slab = new Slab(buffer, sizeClass, slotBytes);
    makeViewsDisposable(buffer, disposerFor(new WeakRef(this), slab));
    this.slabs.set(buffer, slab);
    this.slabBytes += size;
    this.open[sizeClass]!.push(slab);
    return slab;
  }

  /** Drops the slabs that are empty or detached. */
  private sweep(): void {
    for (const slab of this.slabs.values()) {
      if (slab.liveCount > 0 && !isDetached(slab.buffer)) continue;
      freeBuffer(slab.buffer, false);
      this.slabs.delete(slab.buffer);
      this.slabBytes -= slab.bytes;
    }
    this.lastUsed = undefined;
    this.reopen();
  }

  private reopen(): void {
    this.open = this.open.map(() => []);
    for (const slab of this.slabs.values()) if (slab.freeCount > 0) this.open[slab.sizeClass]!.push(slab);
  }
}

/** It holds the pool weakly, so that one view does not keep every slab. A view that is already free is left alone. */
function disposerFor(pool: WeakRef<Pool>, slab: Slab): (view: Buffer) => void {
  return (view) => {
    if (slab.isLive(view)) pool.deref()?.free(view);
  };
}

/** Sending one view to a worker must not take its neighbours along. */
function markUntransferable(buffer: ArrayBufferLike): void {
  try {
    // eslint-disable-next-line @typescript-eslint/no-require-imports -- it brings in streams, which would slow the import
    (require('node:worker_threads') as typeof import('node:worker_threads')).markAsUntransferable(buffer);
  } catch {
    // Bun and Deno have not implemented it.
  }
}
