import { describeValue, HugePagesError } from '../../common/errors';
import { displayName, readTextFile } from './text-file';

/** Where JSON.parse stopped. V8 gives a position, or else up to ten characters on each side of the fault. */
function faultOffset(json: string, message: string): number {
  const [, token = '', clipped, around] = /^Unexpected token '(.)', (\.{3})?"(.*)"/s.exec(message) ?? [];
  if (around !== undefined) return json.indexOf(around) + (clipped ? 10 : around.indexOf(token));
  return Number(/position (\d+)/.exec(message)?.[1] ?? json.length);
}

/** The object in a saved file, which may have a prompt or progress lines around it. Undefined if there is none. */
export function readJsonObject(path: string, code: HugePagesError['code'], mostBytes?: number): unknown {
  const text = readTextFile(path, mostBytes);
  const start = text.search(/^[ \t]*\{/m);
  if (start < 0) return undefined;
  const last = text.lastIndexOf('}');
  const end = last < start || text.includes('"', last) ? text.length : last + 1;
  try {
    return JSON.parse(text.slice(start, end));
  } catch (error) {
    const offset = start + faultOffset(text.slice(start, end), (error as SyntaxError).message);
    const before = text.slice(0, offset + 1).trimEnd();
    const cause =
      offset >= text.slice(0, end).trimEnd().length
        ? 'the JSON stops early; the file seems cut short'
        : `the JSON is damaged at ${describeValue(text.slice(offset, offset + 41).split(/[\r\n]/)[0])}`;
    throw new HugePagesError(code, `${displayName(path)}, line ${before.split('\n').length}: ${cause}`, {
      cause: error,
    });
  }
}
