import { stringArgument } from '../../common/arguments';
import { HugePagesError } from '../../common/errors';
import { parseJsonObject } from '../files/json-file';
import { displayName, readTextFile } from '../files/text-file';
import { parseTranscript, SMAPS_LINE } from '../parse/transcript';
import { checkSnapshot, type Snapshot, SNAPSHOT_FORMAT, SNAPSHOT_VERSION } from './format';

export function snapshotOfFiles(files: Snapshot['files']): Snapshot {
  return { format: SNAPSHOT_FORMAT, version: SNAPSHOT_VERSION, takenAt: '', files };
}

/** What a pasted terminal session shows of a host, as a snapshot that any reader takes. */
export function snapshotOfPaste(text: string, { file = 'paste' }: { file?: string } = {}): Snapshot {
  const files = parseTranscript(stringArgument('text', text));
  if (Object.keys(files).length === 0) {
    const cause = SMAPS_LINE.test(text)
      ? 'this looks like smaps; `hugepages map FILE` reads it'
      : 'this is not a snapshot, and shows no file of /sys or /proc; `hugepages snapshot FILE` makes one';
    throw new HugePagesError('ERR_HUGEPAGES_SNAPSHOT', `${file}: ${cause}`);
  }
  return checkSnapshot(snapshotOfFiles(files), file);
}

/** A file that holds either a snapshot or a paste. `-` is standard input. */
export function loadReport(path: string): Snapshot {
  const [text, file] = [readTextFile(path), displayName(path)];
  const json = parseJsonObject(text, file, 'ERR_HUGEPAGES_SNAPSHOT');
  if (json !== undefined) return checkSnapshot(json, file);
  return snapshotOfPaste(text, { file });
}
