import { describeValue } from './errors';

export interface JsonRules {
  mostDepth: number;
  /** Makes the error to throw from `line 3, column 9: ...`. */
  error: (message: string) => Error;
  /** Where the format has a place for remarks, how to use it. */
  insteadOfComments?: string;
}

const SPACE = /[ \t\r\n]*/y;
// eslint-disable-next-line no-control-regex -- JSON forbids raw control characters in a string.
const STRING_PART = /[^"\\\x00-\x1f]+|\\(?:["\\/bfnrt]|u[\da-fA-F]{4})/y;
const LITERAL = /(?:-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?|true|false|null)(?![\w.])/y;
const COMMENT = /^(\/\/|\/\*|#)/;

/** What people type that JSON does not allow, by how it starts. */
const HINTS: [RegExp, string][] = [
  [COMMENT, 'JSON has no comments'],
  [/^['‘’“”]/, 'JSON strings take straight double quotes'],
  [/^[\d.]+[kmgt]/i, 'a size with a unit needs quotes, as in "8M"'],
];

/** Checks syntax ahead of JSON.parse, which gives no line, keeps the last of two equal keys and nests without limit. */
class JsonScanner {
  #position = 0;

  constructor(
    private readonly text: string,
    private readonly rules: JsonRules,
  ) {}

  /** The text of each value at the top level. */
  documents(): string[] {
    const documents: string[] = [];
    while (this.#peek() !== undefined) {
      const start = this.#position;
      if (documents.length > 0 && this.#peek() !== '{') this.#expected('the end of the file');
      this.#value(0);
      documents.push(this.text.slice(start, this.#position));
    }
    return documents;
  }

  #value(depth: number): void {
    if (depth > this.rules.mostDepth) this.#refuse(`the limit is ${this.rules.mostDepth} levels of nesting`);
    if (this.#take('[')) return this.#items(']', () => this.#value(depth + 1));
    if (this.#take('{')) return this.#members(depth);
    if (this.#peek() === '"') this.#string();
    else if (!this.#match(LITERAL)) this.#expected('a value');
  }

  #members(depth: number): void {
    const keys = new Set<string>();
    this.#items('}', () => {
      if (this.#peek() !== '"') this.#expected('a field name in double quotes');
      const key = this.#string();
      if (keys.has(key)) this.#refuse(`${describeValue(key)} is given twice`);
      keys.add(key);
      if (!this.#take(':')) this.#expected('":"');
      this.#value(depth + 1);
    });
  }

  #items(closer: string, scanItem: () => void): void {
    if (this.#take(closer)) return;
    do {
      if (this.#peek() === closer) this.#refuse(`JSON allows no comma before "${closer}"`);
      scanItem();
    } while (this.#take(','));
    if (!this.#take(closer)) this.#expected(`"," or "${closer}"`);
  }

  /** Returns what stands between the quotes. */
  #string(): string {
    const start = ++this.#position;
    while (this.#match(STRING_PART));
    if (this.text[this.#position] !== '"') this.#expected('the closing quote of the string');
    return this.text.slice(start, this.#position++);
  }

  #match(pattern: RegExp): boolean {
    pattern.lastIndex = this.#position;
    if (!pattern.test(this.text)) return false;
    this.#position = pattern.lastIndex;
    return true;
  }

  #peek(): string | undefined {
    this.#match(SPACE);
    return this.text[this.#position];
  }

  #take(character: string): boolean {
    if (this.#peek() !== character) return false;
    this.#position++;
    return true;
  }

  #expected(what: string): never {
    const word = /^[^][^\s,:\]}]*/.exec(this.text.slice(this.#position, this.#position + 20))?.[0];
    if (word === undefined) this.#refuse(`expected ${what}, but the file ends`);
    let hint = HINTS.find(([start]) => start.test(word))?.[1];
    if (COMMENT.test(word) && this.rules.insteadOfComments) hint += `; ${this.rules.insteadOfComments}`;
    this.#refuse(`expected ${what}, but found ${describeValue(word)}${hint === undefined ? '' : ` (${hint})`}`);
  }

  #refuse(problem: string): never {
    const lines = this.text.slice(0, this.#position).split(/\r\n?|\n/);
    throw this.rules.error(`line ${lines.length}, column ${(lines.at(-1) ?? '').length + 1}: ${problem}`);
  }
}

/** The values of a JSON or JSON Lines text. A syntax error is refused with its line and column. */
export function parseJsonDocuments(text: string, rules: JsonRules): unknown[] {
  return new JsonScanner(text, rules).documents().map((document): unknown => JSON.parse(document));
}
