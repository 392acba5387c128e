type BufferConstructor = new (buffer: ArrayBufferLike, byteOffset: number, length: number) => Buffer;

/** Node's own class behind `Buffer.from`, which is twice as fast without that function's checks. */
const FastBuffer = (Buffer as unknown as { [Symbol.species]?: BufferConstructor })[Symbol.species];
const hasFastBuffer =
  FastBuffer !== undefined && FastBuffer !== (Buffer as unknown) && FastBuffer.prototype === Buffer.prototype;

/** One buffer cut into equal slots. It knows each slot's view, so that no other can free the slot. */
export class Slab {
  readonly bytes: number;
  freeCount = 0;
  private readonly freeSlots: Int32Array;
  private readonly views: (Buffer | undefined)[];

  constructor(
    readonly buffer: ArrayBufferLike,
    readonly sizeClass: number,
    private readonly slotBytes: number,
  ) {
    this.bytes = buffer.byteLength;
    this.freeSlots = new Int32Array(this.bytes / slotBytes);
    this.views = Array.from(this.freeSlots, () => undefined);
    this.reset();
  }

  get liveCount(): number {
    return this.views.length - this.freeCount;
  }

  /** The sizes asked for, over the live slots. */
  liveBytes(): number {
    return this.liveCount === 0 ? 0 : this.views.reduce((sum, view) => sum + (view?.length ?? 0), 0);
  }

  /** There must be a free slot. Throws if the buffer has been detached. */
  take(size: number): Buffer {
    const slot = this.freeSlots[this.freeCount - 1]!;
    const offset = slot * this.slotBytes;
    const view = hasFastBuffer ? new FastBuffer(this.buffer, offset, size) : Buffer.from(this.buffer, offset, size);
    this.freeCount--;
    return (this.views[slot] = view);
  }

  isLive(view: ArrayBufferView): boolean {
    return this.views[(view.byteOffset / this.slotBytes) | 0] === view;
  }

  /** False unless `view` is the very object that `take` returned, and is live. */
  giveBack(view: ArrayBufferView): boolean {
    const slot = (view.byteOffset / this.slotBytes) | 0;
    if (this.views[slot] !== view) return false;
    this.views[slot] = undefined;
    this.freeSlots[this.freeCount++] = slot;
    return true;
  }

  reset(): void {
    const slots = this.views.length;
    if (this.freeCount === slots) return;
    this.views.fill(undefined);
    for (let index = 0; index < slots; index++) this.freeSlots[index] = slots - 1 - index;
    this.freeCount = slots;
  }
}
