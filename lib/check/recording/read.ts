import { HugePagesError } from '../../common/errors';
import { displayName, readTextFile } from '../../host/files/text-file';
import { parseJsonDocuments } from '../../model/scenario/json';
import type { Scenario } from '../../model/scenario/types';
import { isRecording, type Recording, validateCase } from './format';

function locating<Result>(place: string, read: () => Result): Result {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof HugePagesError)) throw error;
    throw new HugePagesError(error.code, `${place}: ${error.message}`, { cause: error });
  }
}

/** The scenarios and recordings of a JSON or JSON Lines file, alone or in arrays. One without a name takes the file's. */
export function readCases(path: string): (Scenario | Recording)[] {
  const file = displayName(path);
  const text = readTextFile(path).replace(/^\ufeff+/, '');
  const documents = locating(file, () => parseJsonDocuments(text)).flat();
  if (documents.length === 0) throw new HugePagesError('ERR_HUGEPAGES_SCENARIO', `${file}: the file is empty`);
  return documents.map((document, index) => {
    const name = documents.length === 1 ? file : `${file}, entry ${index + 1}`;
    const found = locating(name, () => validateCase(document));
    return isRecording(found) ? { ...found, scenario: { name, ...found.scenario } } : { name, ...found };
  });
}
