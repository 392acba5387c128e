// Checks for what programs pass to the public functions. Each returns the value, or throws an error that names it.
import { outOfRange, wrongType, wrongValue } from './errors';
import { formatBytes, parseBytes } from './sizes';

export function sizeArgument(name: string, value: unknown, least = 0, most = Number.MAX_SAFE_INTEGER): number {
  const expectation = 'a number of bytes, or a size such as "8M"';
  if (typeof value !== 'number' && typeof value !== 'string') throw wrongType(name, expectation, value);
  const bytes = typeof value === 'string' ? parseBytes(value) : value;
  if (bytes === undefined) throw wrongValue(name, expectation, value);
  if (Number.isInteger(bytes) && bytes >= least && bytes <= most) return bytes;
  throw outOfRange(name, `a whole number of bytes from ${formatBytes(least)} to ${formatBytes(most)}`, value);
}

export function numberArgument(name: string, value: unknown, least: number, most: number): number {
  if (typeof value !== 'number') throw wrongType(name, 'a number', value);
  if (!(value >= least && value <= most)) throw outOfRange(name, `from ${least} to ${most}`, value);
  return value;
}

export function integerArgument(name: string, value: unknown, least: number, most: number): number {
  if (!Number.isInteger(numberArgument(name, value, least, most))) throw outOfRange(name, 'a whole number', value);
  return value as number;
}

export function stringArgument(name: string, value: unknown): string {
  if (typeof value !== 'string') throw wrongType(name, 'a string', value);
  return value;
}

export function booleanArgument(name: string, value: unknown): boolean {
  if (typeof value !== 'boolean') throw wrongType(name, 'true or false', value);
  return value;
}

export function choiceArgument<Choice extends string>(
  name: string,
  value: unknown,
  choices: readonly Choice[],
): Choice {
  if (choices.includes(value as Choice)) return value as Choice;
  throw wrongValue(name, `one of ${choices.map((choice) => `"${choice}"`).join(', ')}`, value);
}

/** Given `known`, refuses any other key, so that a misspelt option is not silently ignored. */
export function objectArgument<Value>(name: string, value: Value, known?: readonly string[]): Value {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) throw wrongType(name, 'an object', value);
  const stranger = known && Object.keys(value).find((key) => !known.includes(key));
  if (known && stranger !== undefined) throw wrongValue(name, `an object with only ${known.join(', ')}`, stranger);
  return value;
}
