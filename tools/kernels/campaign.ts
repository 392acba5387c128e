// Checks many scenarios against a guest's kernel. A guest is slow, so it runs each one once and the model runs out here.
import { checkRecording } from '#lib/check/judging/check-one';
import { isRecording, type Recording } from '#lib/check/recording/format';
import type { Finding } from '#lib/check/report';
import type { Scenario } from '#lib/model/scenario/types';
import type { Series } from './debian';
import type { Checked } from './guest/check';
import { askGuests, type Entry, type Outcome, recordInGuests } from './record';

export type { Checked };

const UNREPEATABLE: Finding = { verdict: 'inconclusive', reason: "the kernel's runs differ, and only some match" };

function isRecorded(each: Entry | Recording): each is Recording {
  return typeof each !== 'number' && isRecording(each);
}

async function* firstRuns(kernel: Series, cases: readonly (Entry | Recording)[]): AsyncGenerator<Outcome> {
  yield* cases.filter(isRecorded);
  const entries = cases.filter((each): each is Entry => !isRecorded(each));
  yield* recordInGuests(kernel, entries, { once: true });
}

/**
 * A recording stands for its scenario's first run. Only a first run that matches is agreement: any other goes back
 * to a guest, to be repeated and shrunk.
 */
export async function* checkInGuests(kernel: Series, cases: readonly (Entry | Recording)[]): AsyncGenerator<Checked> {
  const doubtful: Scenario[] = [];
  for await (const outcome of firstRuns(kernel, cases)) {
    const finding: Finding =
      'observed' in outcome
        ? checkRecording(outcome, { kernel })
        : { verdict: outcome.unrecorded, reason: outcome.reason };
    if (finding.verdict === 'disagree') doubtful.push(outcome.scenario);
    else yield { scenario: outcome.scenario, finding };
  }
  for await (const { scenario, finding } of askGuests<Checked>(kernel, 'check.js', doubtful)) {
    yield { scenario, finding: finding.verdict === 'agree' ? UNREPEATABLE : finding };
  }
}
