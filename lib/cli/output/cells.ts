// Table cells that ps and map share.
import { formatBytes } from '../../common/sizes';
import { printable } from '../../common/text';
import { colour, table, terminalColumns } from './terminal';

const LEAST_NAME_COLUMNS = 16;

/** A dash is a size that the kernel does not report. */
export function bytesCell(bytes: number | undefined): string {
  if (bytes === undefined) return '-';
  return bytes === 0 ? '0' : formatBytes(bytes);
}

/** A table with a heading, whose last column holds names from the host. On a terminal, long ones keep their end. */
export function namedTable(rows: readonly (readonly string[])[], alignment: string): string[] {
  const fixed = table(
    rows.map((row) => [...row.slice(0, -1), '|']),
    alignment,
  );
  return fixed.map((line, index) => {
    const room = process.stdout.isTTY ? Math.max(LEAST_NAME_COLUMNS, terminalColumns() - line.length + 1) : Infinity;
    const name = [...printable(rows[index]?.at(-1) ?? '')];
    const shown = name.length > room ? ['…', ...name.slice(1 - room)] : name;
    const text = (line.slice(0, -1) + shown.join('')).trimEnd();
    return index === 0 ? colour.bold(text) : text;
  });
}
