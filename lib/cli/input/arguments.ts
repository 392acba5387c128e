import { InvalidArgumentError } from 'commander';
import { parseBytes } from '../../common/sizes';

/** An option parser for whole numbers from `least` to `most`. */
export function integerIn(least: number, most: number): (text: string) => number {
  return (text) => {
    const value = /^\d+$/.test(text) ? Number(text) : NaN;
    if (value >= least && value <= most) return value;
    throw new InvalidArgumentError(`Expected a whole number from ${least} to ${most}.`);
  };
}

export function byteSize(text: string): number {
  const bytes = parseBytes(text);
  if (!bytes) throw new InvalidArgumentError('Expected a size such as 4096, 64M or 2G.');
  return bytes;
}

/** The closing lines of a command's `--help`. */
export function examples(...commandLines: string[]): string {
  return `\nExample${commandLines.length > 1 ? 's' : ''}:\n${commandLines.map((line) => `  $ ${line}`).join('\n')}`;
}

/** An option parser for a `--pid` that may be repeated. */
export function addPid(text: string, pids: number[] = []): number[] {
  return [...pids, integerIn(1, 1e9)(text)];
}
