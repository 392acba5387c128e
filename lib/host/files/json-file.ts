import { HugePagesError } from '../../common/errors';
import { parseJsonDocuments } from '../../common/json';
import { displayName, readTextFile } from './text-file';

const MOST_DEPTH = 32;

/** The object in `text`, which may have a prompt or progress lines around it. Undefined if there is none. */
export function parseJsonObject(text: string, file: string, code: HugePagesError['code']): unknown {
  const start = text.search(/^[ \t]*\{/m);
  if (start < 0) return undefined;
  const last = text.lastIndexOf('}');
  const end = last < start || text.includes('"', last) ? text.length : last + 1;
  // What stands above the object becomes empty lines, so that an error gives the file's own line number.
  const json = text.slice(0, start).replace(/[^\r\n]+/g, '') + text.slice(start, end);
  const error = (message: string): Error => new HugePagesError(code, `${file}, ${message}`);
  const documents = parseJsonDocuments(json, { mostDepth: MOST_DEPTH, error });
  if (documents.length > 1) throw new HugePagesError(code, `${file}: it holds ${documents.length} objects; give one`);
  return documents[0];
}

export function readJsonObject(path: string, code: HugePagesError['code'], mostBytes?: number): unknown {
  return parseJsonObject(readTextFile(path, mostBytes), displayName(path), code);
}
