// How /proc lays out its text.
import type { Profile } from '../terms/profile';

export function lines(texts: string[]): string {
  return texts.map((text) => `${text}\n`).join('');
}

export function sizeLines(kilobytes: Record<string, number>): string[] {
  return Object.entries(kilobytes).map(
    ([name, kb]) => `${`${name}:`.padEnd(16)}${String(Math.floor(kb)).padStart(8)} kB`,
  );
}

/** Leaves out the `Name: value` lines that came with a later kernel. */
export function shownBy({ missingProcFields }: Profile, fields: string[]): string[] {
  return fields.filter((line) => !missingProcFields.includes(line.slice(0, line.indexOf(':'))));
}
