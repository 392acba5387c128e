// `using` for a Pool's views. Defining a property on each would treble the cost of a small one, and a subclass would
// make it unequal to a Buffer. So Buffer.prototype gets an accessor, which is undefined for any other Buffer.
import { DISPOSE } from '../free';

type Dispose = (view: Buffer) => void;

/** Other copies of this package use the same key, since there is only one accessor. */
const DISPOSE_VIEW = Symbol.for('hugepages.disposeView');

function disposeView(this: Buffer): void {
  (this.buffer as { [DISPOSE_VIEW]?: Dispose })[DISPOSE_VIEW]?.(this);
}

export function makeViewsDisposable(slab: ArrayBufferLike, dispose: Dispose): void {
  Object.defineProperty(slab, DISPOSE_VIEW, { value: dispose });
  if (DISPOSE in Buffer.prototype) return;
  Reflect.defineProperty(Buffer.prototype as object, DISPOSE, {
    configurable: true,
    get(this: Buffer) {
      return ArrayBuffer.isView(this) && DISPOSE_VIEW in this.buffer ? disposeView : undefined;
    },
    set(this: Buffer, value: unknown) {
      Object.defineProperty(this, DISPOSE, { value, configurable: true, enumerable: true, writable: true });
    },
  });
}
