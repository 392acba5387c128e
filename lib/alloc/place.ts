// Decides whose memory a buffer gets: the addon's where it can, and otherwise the runtime's, advised in place.
import { constants } from 'node:buffer';
import { MiB } from '../common/sizes';
import { collectGarbage } from './collect';
import { allocator, Flag, mayCollapse, type Native, Refusal } from './native';
import type { Choices } from './options';
import { note } from './origin';
import { noMemory, noRoom, type Population, populationOf } from './room';

export interface Request {
  size: number;
  choices: Choices;
  zeroed: boolean;
  /** The caller prepares it, off the event loop. */
  deferred?: boolean;
}

export interface Placement {
  buffer: ArrayBufferLike;
  /** Set for the runtime's memory where the request is deferred and the memory should be populated. */
  runtimeWork?: {
    /** It is part of malloc's heap and carries no advice, so only a collapse makes it huge. */
    needsCollapse: boolean;
  };
}

const POPULATION_FLAGS: Record<Population, number> = { never: Flag.lazy, 'if-room': 0, required: Flag.mustPopulate };
const MOST_EXTERNAL_BYTES_PER_TURN = 256 * MiB;

// Deno runs the finalizer of an external buffer where a call to Node-API crashes it.
let addonMemoryAllowed = !process.env['HUGEPAGES_RUNTIME_MEMORY'] && !('deno' in process.versions);
let externalBytesThisTurn = 0;

/** External buffers come back only when the event loop turns, so they serve only what the runtime's memory cannot. */
function needsExternal({ size, choices }: Request): boolean {
  if (choices.shared || size > constants.MAX_LENGTH) return false;
  if (choices.strict || choices.source === 'hugetlb') return true;
  if (choices.source === 'mmap') return false;
  if (externalBytesThisTurn === 0) setImmediate(() => (externalBytesThisTurn = 0)).unref();
  externalBytesThisTurn += size;
  return externalBytesThisTurn - size < MOST_EXTERNAL_BYTES_PER_TURN;
}

function flagsOf({ choices, zeroed, deferred }: Request): number {
  return (
    (choices.huge ? Flag.huge : 0) |
    (zeroed ? Flag.zeroed : 0) |
    (deferred ? Flag.deferred : 0) |
    (choices.shared ? Flag.shared : 0) |
    (choices.colour ? Flag.colour : 0) |
    (choices.strict ? Flag.strict : 0) |
    (choices.source === 'memalign' ? Flag.memalign : 0)
  );
}

function fromAddon(native: Native, request: Request, population: Population): ArrayBufferLike | undefined {
  const { size, choices } = request;
  const flags = flagsOf(request) | POPULATION_FLAGS[population];
  if (choices.source === 'hugetlb') {
    const buffer = native.allocate(size, flags | Flag.hugetlb, collectGarbage);
    if (typeof buffer !== 'number') return buffer;
  }
  const buffer = native.allocate(size, flags, collectGarbage);
  if (typeof buffer !== 'number') {
    if (choices.source === 'hugetlb') note(buffer, { missedHugetlb: true });
    return buffer;
  }
  if (buffer === Refusal.noRoom && population === 'required') throw noRoom(native, size);
  if (buffer === Refusal.forbidden) addonMemoryAllowed = false;
  return undefined;
}

function createBuffer({ size, zeroed, choices }: Request): ArrayBufferLike {
  try {
    if (choices.shared) return new SharedArrayBuffer(size);
    return zeroed || size > constants.MAX_LENGTH ? new ArrayBuffer(size) : Buffer.allocUnsafeSlow(size).buffer;
  } catch (cause) {
    throw noMemory(
      size,
      'the process is out of memory, or of address space, which a freed buffer holds until it is collected',
      { cause },
    );
  }
}

function fromRuntime(native: Native | undefined, request: Request, population: Population): Placement {
  const { size, choices } = request;
  const buffer = createBuffer(request);
  note(buffer, { owner: 'runtime', huge: choices.huge, missedHugetlb: choices.source === 'hugetlb' });
  native?.countRuntimeAllocation();
  if (!native || (size < native.hugeBytes && population !== 'required')) return { buffer };

  const view = new DataView(buffer);
  const advised = native.advise(view, view, choices.huge);
  if (population === 'never') return { buffer };
  if (!native.claim(size, population === 'required')) {
    if (population === 'required') throw noRoom(native, size);
    return { buffer };
  }
  const needsCollapse = !advised && choices.huge && size >= native.hugeBytes && mayCollapse();
  if (request.deferred) return { buffer, runtimeWork: { needsCollapse } };
  if (needsCollapse) native.collapse(view, true);
  native.populate(view);
  native.settle(size);
  return { buffer };
}

export function place(request: Request): Placement {
  const { native } = allocator();
  const population = populationOf(request.size, request.choices);
  const usesAddon = native && addonMemoryAllowed && request.size > 0 && (native.usesV8 || needsExternal(request));
  const buffer = usesAddon ? fromAddon(native, request, population) : undefined;
  if (!buffer) return fromRuntime(native, request, population);
  // Other threads have it too, and only this one may free it.
  if (request.choices.shared) note(buffer, {});
  return { buffer };
}
