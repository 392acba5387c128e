// Decides whose memory a buffer gets: the addon's where it can, and otherwise the runtime's, advised in place.
import { constants } from 'node:buffer';
import { readPmdPolicy } from '../host/machine/policy';
import { trimWhenIdle } from './idle';
import { origins } from './memory';
import { allocator, Flag, type Native, Refusal } from './native';
import type { Choices } from './options';
import { noMemory, shouldPopulate } from './room';

export interface Order {
  size: number;
  choices: Choices;
  zeroed: boolean;
  shared?: boolean;
  /** The caller populates it, off the event loop. */
  deferred?: boolean;
}

export interface Placement {
  buffer: ArrayBufferLike;
  /** It is part of malloc's heap and carries no advice, so only a collapse makes it huge. */
  needsCollapse: boolean;
}

// Deno runs the finalizer of an external buffer where a call to Node-API crashes it.
let externalBuffersAllowed = !process.env['HUGEPAGES_RUNTIME_MEMORY'] && !('deno' in process.versions);

/** MADV_COLLAPSE ignores the mode, but an administrator who chose `never` meant it. */
export function mayCollapse(): boolean {
  return readPmdPolicy().mode !== 'never';
}

function register<Placed extends ArrayBufferLike>(
  buffer: Placed,
  owner: 'addon' | 'runtime',
  { huge, source }: Choices,
  fromPool = false,
): Placed {
  origins.set(buffer, { owner, huge, missedPool: source === 'hugetlb' && !fromPool, isSlab: false, freed: false });
  return buffer;
}

function commonFlags({ choices, zeroed, deferred }: Order): number {
  return (
    (choices.huge ? Flag.huge : 0) |
    (zeroed ? Flag.zeroed : 0) |
    (deferred ? Flag.cold : 0) |
    (choices.colour ? Flag.colour : 0) |
    (choices.strict ? Flag.roundUp : 0)
  );
}

function fromPool(native: Native, order: Order): ArrayBuffer | undefined {
  const buffer = native.allocate(order.size, commonFlags(order) | Flag.hugetlb, true);
  return typeof buffer === 'number' ? undefined : register(buffer, 'addon', order.choices, true);
}

function fromAddon(native: Native, order: Order, populate: boolean): ArrayBuffer | undefined {
  const { size, choices } = order;
  const flags = commonFlags(order) | (populate ? 0 : Flag.lazy) | (choices.source === 'memalign' ? Flag.memalign : 0);
  // The runtime's memory is unaligned, so less than two huge pages of it may hold none.
  const buffer = native.allocate(size, flags, choices.strict && size < 2 * native.hugeBytes);
  if (typeof buffer !== 'number') return register(buffer, 'addon', choices);
  if (buffer === Refusal.noMemory) throw noMemory(size, 'the process is out of address space or of mappings');
  if (buffer === Refusal.forbidden) externalBuffersAllowed = false;
  return undefined;
}

function createBuffer({ size, zeroed, shared }: Order): ArrayBufferLike {
  try {
    if (shared) return new SharedArrayBuffer(size);
    return zeroed || size > constants.MAX_LENGTH ? new ArrayBuffer(size) : Buffer.allocUnsafeSlow(size).buffer;
  } catch (cause) {
    throw noMemory(
      size,
      'the process is out of memory, or of address space, which a freed buffer holds until it is collected',
      { cause },
    );
  }
}

function fromRuntime(native: Native | undefined, order: Order, populate: boolean): Placement {
  const { size, choices } = order;
  const buffer = register(createBuffer(order), 'runtime', choices);
  if (!native) return { buffer, needsCollapse: false };

  native.countRuntimeAllocation();
  const view = new DataView(buffer);
  const advised = native.advise(view, view, choices.huge);
  const needsCollapse = !advised && choices.huge && size >= native.hugeBytes && mayCollapse();
  if (populate && !order.deferred) {
    if (needsCollapse) native.collapse(view, true);
    native.populate(view);
  }
  return { buffer, needsCollapse };
}

export function place(order: Order): Placement {
  const { native } = allocator();
  const { size, choices } = order;
  // A runtime that refuses an external buffer for its size calls the finalizer at once.
  const fitsAddon = externalBuffersAllowed && !order.shared && size > 0 && size <= constants.MAX_LENGTH;
  if (!native || !fitsAddon) return fromRuntime(native, order, !!native && shouldPopulate(size, choices));

  trimWhenIdle(native);
  const pooled = choices.source === 'hugetlb' ? fromPool(native, order) : undefined;
  if (pooled) return { buffer: pooled, needsCollapse: false };
  const populate = shouldPopulate(size, choices);
  const buffer = fromAddon(native, order, populate);
  return buffer ? { buffer, needsCollapse: false } : fromRuntime(native, order, populate);
}
