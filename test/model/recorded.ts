import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { checkRecording } from '../../lib/check/judging/check-one';
import { knownChangesOf } from '../../lib/model/terms/profiles';

const parseLines = (bytes) =>
  String(bytes)
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

/** A few recordings of a kernel, chosen to cover many operations and the rules that set it apart. */
export function chosenRecordings(kernel) {
  return parseLines(readFileSync(join(__dirname, 'fixtures', `linux-${kernel}.jsonl`)));
}

export function allRecordings(kernel) {
  return parseLines(gunzipSync(readFileSync(join(__dirname, 'recordings', `linux-${kernel}.jsonl.gz`))));
}

/** Where the model first parts from a recording. Empty if it never does. */
export function differencesFrom(recording, kernel, profileChanges = knownChangesOf(recording.kernel)) {
  const finding = checkRecording(recording, { kernel, profileChanges });
  return finding.verdict === 'agree' ? [] : (finding.disagreement?.differences ?? [finding]);
}
