import { constants } from 'node:buffer';
import { booleanArgument, choiceArgument, numberArgument, objectArgument } from '../common/arguments';
import { wrongType, wrongValue } from '../common/errors';
import { parseBytes } from '../common/sizes';

/** A number of bytes, or text with a binary unit, such as `'64K'`, `'8M'` or `'1.5 GiB'`. */
export type Size = number | string;

type Source = 'mmap' | 'memalign' | 'hugetlb';

export interface AllocOptions {
  /**
   * Fault the memory in now. By default it is, unless `huge` is false or memory is short.
   * `false` keeps a sparse buffer lazy; `true` throws where there is no room.
   */
  populate?: boolean | undefined;
  /** Throw `ERR_HUGEPAGES_UNAVAILABLE` unless the memory is on huge pages. Default false. */
  strict?: boolean | undefined;
  /** `false` keeps the memory on small pages, for comparison. Default true. */
  huge?: boolean | undefined;
  /** Start each large buffer at a different offset, so that arrays read in step use different cache sets. */
  colour?: boolean | undefined;
  /** Another spelling of `colour`. */
  color?: boolean | undefined;
  /** Where the memory comes from. `hugetlb` is the administrator's pool, and falls back to `mmap`, the default. */
  source?: Source | undefined;
}

export interface AllocAsyncOptions extends AllocOptions {
  /** Stops the work, frees the memory and rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
}

export interface AllocArrayOptions extends AllocOptions {
  /** Put the array on a SharedArrayBuffer, for workers. Default false. */
  shared?: boolean | undefined;
}

/** Options that have been checked. */
export interface Choices {
  populate: boolean | undefined;
  strict: boolean;
  huge: boolean;
  colour: boolean;
  source: Source;
  signal: AbortSignal | undefined;
  shared: boolean;
}

const DEFAULTS: Choices = {
  populate: undefined,
  strict: false,
  huge: true,
  colour: false,
  source: 'mmap',
  signal: undefined,
  shared: false,
};
const NAMES = ['populate', 'strict', 'huge', 'colour', 'color', 'source', 'signal'];
const SOURCES: readonly Source[] = ['mmap', 'memalign', 'hugetlb'];

/** As `Buffer.alloc` does, it drops a fraction. */
export function checkLength(length: unknown, name: string): number {
  return Math.trunc(numberArgument(name, length, 0, constants.MAX_LENGTH));
}

export function checkSize(size: unknown): number {
  // Text without a unit is more likely a number that was never parsed.
  const bytes = typeof size === 'string' && !/\d\s*$/.test(size) ? parseBytes(size) : size;
  if (typeof bytes !== 'number') throw wrongType('size', "a number, or text with a unit such as '8M'", size);
  return checkLength(bytes, 'size');
}

function checkFlag(name: string, value: unknown): boolean | undefined {
  return value === undefined ? undefined : booleanArgument(`options.${name}`, value);
}

function checkSignal(signal: unknown): AbortSignal | undefined {
  if (signal === undefined || typeof (signal as AbortSignal | null)?.throwIfAborted === 'function') {
    return signal as AbortSignal | undefined;
  }
  throw wrongType('options.signal', 'an AbortSignal', signal);
}

export function checkOptions(options: unknown, mayShare = false): Choices {
  if (options === undefined) return DEFAULTS;
  if (ArrayBuffer.isView(options)) throw wrongType('options', 'an object', options);
  objectArgument('options', options, mayShare ? [...NAMES, 'shared'] : NAMES);

  const {
    populate,
    strict,
    huge,
    colour,
    color,
    source = DEFAULTS.source,
    signal,
    shared,
  } = options as Record<string, unknown>;
  const choices = {
    populate: checkFlag('populate', populate),
    strict: checkFlag('strict', strict) ?? DEFAULTS.strict,
    huge: checkFlag('huge', huge) ?? DEFAULTS.huge,
    colour: checkFlag('colour', colour) ?? checkFlag('color', color) ?? DEFAULTS.colour,
    source: choiceArgument('options.source', source, SOURCES),
    signal: checkSignal(signal),
    shared: mayShare && (checkFlag('shared', shared) ?? DEFAULTS.shared),
  };
  if (color !== undefined && color !== choices.colour)
    throw wrongValue('options.color', 'the same as options.colour', color);
  if (!choices.huge && (choices.strict || choices.source === 'hugetlb')) {
    throw wrongValue('options.huge', `true with ${choices.strict ? 'strict' : "source 'hugetlb'"}`, false);
  }
  return choices;
}
