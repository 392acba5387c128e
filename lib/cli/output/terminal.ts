import { stripVTControlCharacters } from 'node:util';
import { createColors } from 'picocolors';

export const EXIT_FINDING = 1;
export const EXIT_WRONG_USE = 2;

export const colour = createColors(
  process.stdout.isTTY === true && !process.env['NO_COLOR'] && process.env['TERM'] !== 'dumb',
);

export function terminalColumns(): number {
  return process.stdout.columns || 80;
}

export function print(text = ''): void {
  process.stdout.write(`${text}\n`);
}

/** Bigints, which are addresses, become hexadecimal strings: a JSON number would round them. */
export function printJson(value: unknown): void {
  const json = JSON.stringify(
    value,
    (_key, item: unknown) => (typeof item === 'bigint' ? `0x${item.toString(16)}` : item),
    2,
  );
  // JSON.stringify leaves these raw, and a terminal obeys them.
  print(
    json.replace(
      /[\x7f-\x9f\u2028-\u202e\u2066-\u2069]/g,
      (raw) => `\\u${raw.charCodeAt(0).toString(16).padStart(4, '0')}`,
    ),
  );
}

function visibleWidth(text: string): number {
  return stripVTControlCharacters(text).length;
}

/** Lines of padded columns. `alignment` has an `l` or an `r` for each column. */
export function table(rows: readonly (readonly string[])[], alignment: string): string[] {
  const widths = [...alignment].map((_, column) =>
    rows.reduce((widest, row) => Math.max(widest, visibleWidth(row[column] ?? '')), 0),
  );
  const pad = (cell: string, column: number): string => {
    const padding = ' '.repeat((widths[column] ?? 0) - visibleWidth(cell));
    return alignment[column] === 'r' ? padding + cell : cell + padding;
  };
  return rows.map((row) => row.map(pad).join('  ').trimEnd());
}

/** Breaks prose at spaces to fit the terminal, with `indent` before each line. */
export function wrap(text: string, indent = ''): string {
  const room = Math.min(terminalColumns(), 100) - indent.length;
  const lines: string[] = [];
  for (const word of text.split(' ')) {
    const last = lines.at(-1);
    if (last === undefined || visibleWidth(last) + 1 + visibleWidth(word) > room) lines.push(word);
    else lines[lines.length - 1] = `${last} ${word}`;
  }
  return lines.map((line) => indent + line).join('\n');
}
