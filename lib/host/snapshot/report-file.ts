import { HugePagesError, wrongType } from '../../common/errors';
import { parseJsonObject } from '../files/json-file';
import { displayName, readTextFile } from '../files/text-file';
import { parseTranscript } from '../parse/transcript';
import { checkSnapshot, type Snapshot, SNAPSHOT_FORMAT, SNAPSHOT_VERSION } from './format';

/** What a pasted terminal session shows of a host, as a snapshot that any reader takes. */
export function snapshotOfPaste(text: string, { file = 'paste' }: { file?: string } = {}): Snapshot {
  if (typeof text !== 'string') throw wrongType('text', 'a string', text);
  const files = parseTranscript(text);
  if (Object.keys(files).length === 0) {
    throw new HugePagesError(
      'ERR_HUGEPAGES_SNAPSHOT',
      `${file}: this is not a snapshot, and shows no file of /sys or /proc; \`hugepages snapshot FILE\` makes one`,
    );
  }
  return checkSnapshot({ format: SNAPSHOT_FORMAT, version: SNAPSHOT_VERSION, takenAt: '', files }, file);
}

/** A file that holds either a snapshot or a paste. `-` is standard input. */
export function loadReport(path: string): Snapshot {
  const [text, file] = [readTextFile(path), displayName(path)];
  const json = parseJsonObject(text, file, 'ERR_HUGEPAGES_SNAPSHOT');
  if (json !== undefined) return checkSnapshot(json, file);
  if (/^[ \t>]*[\da-f]{4,16}-[\da-f]{4,16} [r-][w-]/m.test(text) && !/\/proc\/\d+\/smaps/.test(text)) {
    throw new HugePagesError(
      'ERR_HUGEPAGES_SNAPSHOT',
      `${file}: this looks like smaps; \`hugepages map FILE\` reads it`,
    );
  }
  return snapshotOfPaste(text, { file });
}
