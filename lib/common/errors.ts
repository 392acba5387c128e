import type { Reason } from './reason';

/** Every failure that is not misuse of an argument. Branch on `code`: the message is for people, and may change. */
export class HugePagesError extends Error {
  override readonly name: string = 'HugePagesError';
  /** With the code `ERR_HUGEPAGES_UNAVAILABLE`, why the memory was not on huge pages. */
  declare readonly reasons?: Reason[];

  constructor(
    readonly code: `ERR_HUGEPAGES_${string}`,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

/** A short rendering of any value, which runs none of its code. */
export function describeValue(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.length > 40 ? `${value.slice(0, 40)}…` : value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'function') return 'a function';
  if (typeof value === 'object' && value !== null) return Array.isArray(value) ? 'an array' : 'an object';
  return String(value);
}

function argumentMessage(name: string, expectation: string, received: unknown): string {
  return `"${name}" must be ${expectation}. Received ${describeValue(received)}`;
}

// The three errors below carry the codes that Node's own functions use.

export function wrongType(name: string, expectation: string, received: unknown): TypeError {
  return Object.assign(new TypeError(argumentMessage(name, expectation, received)), { code: 'ERR_INVALID_ARG_TYPE' });
}

export function wrongValue(name: string, expectation: string, received: unknown): TypeError {
  return Object.assign(new TypeError(argumentMessage(name, expectation, received)), { code: 'ERR_INVALID_ARG_VALUE' });
}

export function outOfRange(name: string, expectation: string, received: unknown): RangeError {
  return Object.assign(new RangeError(argumentMessage(name, expectation, received)), { code: 'ERR_OUT_OF_RANGE' });
}
