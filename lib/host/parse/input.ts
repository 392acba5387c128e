// What every parser shares: text as people paste it, and errors that say where and why.
import { describeValue, HugePagesError, wrongType } from '../../common/errors';
import { decodeText } from '../../common/text';
import { isGap, SHELL_LINE, withoutEscapes, withoutPrefix, withoutRemark } from './decorations';

/** A file's text, or its bytes in UTF-8 or UTF-16. */
export type Text = string | Uint8Array;

export interface ParseOptions {
  /** What error messages call the text. */
  file?: string;
}

type Format = keyof typeof SIGNATURES;

/** A line that gives each format away. */
const SIGNATURES = {
  smaps: /^[\da-f]{1,16}-[\da-f]{1,16}\s+[r-][w-][x-][ps]\s/i,
  meminfo: /^(Node \d+ )?Mem(Total|Free):\s/,
  vmstat: /^(nr|thp|compact)_\w+\s+\d/,
  buddyinfo: /^Node\s+\d+,\s*zone\s/,
};

const MAX_LINES_ABOVE = 50;

export function parseError(file: string, line: number, cause: string): HugePagesError {
  return new HugePagesError('ERR_HUGEPAGES_PARSE', `${file}, line ${line}: ${cause}`);
}

/** The text of one parse. Places in it are offsets, since lines need counting only for an error. */
export class Input {
  readonly text: string;
  private readonly file: string;
  private linesAbove = 0;

  constructor(
    text: Text,
    options: ParseOptions | undefined,
    private readonly format: Format,
  ) {
    if (typeof text !== 'string' && !ArrayBuffer.isView(text)) throw wrongType('text', 'a string or bytes', text);
    const decoded = typeof text === 'string' ? text : decodeText(text);
    this.text = decoded.includes('\n') ? decoded : decoded.replaceAll('\r', '\n');
    this.file = options?.file ?? format;
  }

  lineEnd(offset: number): number {
    const end = this.text.indexOf('\n', offset);
    return end < 0 ? this.text.length : end;
  }

  lineAt(offset: number): string {
    return withoutEscapes(this.text.slice(offset, this.lineEnd(offset))).trim();
  }

  isLastLine(offset: number): boolean {
    return this.text.slice(this.lineEnd(offset)).trim() === '';
  }

  error(offset: number, cause: string): HugePagesError {
    let line = 1;
    for (let end = this.lineEnd(0); end < offset; end = this.lineEnd(end + 1)) line++;
    return parseError(this.file, line, cause);
  }

  /** Passes over a line that is not data if it is blank, a prompt, or a heading above the data. Throws otherwise. */
  skip(offset: number, expected: string, dataHasBegun: boolean): void {
    const line = this.lineAt(offset);
    if (line === '' || isGap(withoutPrefix(line))) return;
    const other = Object.entries(SIGNATURES).find(([name, signature]) => name !== this.format && signature.test(line));
    if (other) throw this.error(offset, `this looks like ${other[0]}, not ${this.format}`);
    if (!dataHasBegun && !SIGNATURES[this.format].test(line)) {
      if (++this.linesAbove > MAX_LINES_ABOVE) throw this.noData(expected);
    } else if (!SHELL_LINE.test(line)) {
      const hint = this.isLastLine(offset) ? '; the file seems cut short' : '';
      throw this.error(offset, `expected ${expected}, found ${describeValue(line)}${hint}`);
    }
  }

  noData(expected: string): HugePagesError {
    const first = this.text.search(/\S/);
    if (first < 0) return this.error(0, `the file is empty; expected ${expected}`);
    const found = this.text.includes('\0') ? 'binary data' : describeValue(this.lineAt(first));
    return this.error(first, `this is not ${this.format}: expected ${expected}, found ${found}`);
  }

  /** Each line that matches `pattern`, with its offset. There is at least one. */
  *rows(pattern: RegExp, expected: string): Generator<[match: RegExpExecArray, offset: number]> {
    let dataHasBegun = false;
    for (let offset = 0; offset < this.text.length; offset = this.lineEnd(offset) + 1) {
      const line = this.lineAt(offset);
      if (line === '') continue;
      const match = pattern.exec(line) ?? pattern.exec(withoutRemark(withoutPrefix(line)));
      if (match) yield [match, offset];
      else this.skip(offset, expected, dataHasBegun);
      dataHasBegun ||= match !== null;
    }
    if (!dataHasBegun) throw this.noData(expected);
  }
}
