import type { Observation, Step } from '../../model/scenario/types';
import { compareSteps, type Difference } from './compare';
import { COMPARED_COUNTERS, SHORTAGE_COUNTERS } from './fields';
import type { Estimate, Votes } from './estimate';

/** A mismatch must come back. One that noise could have made must do so more often. */
const CLEAN_VOTES_TO_DISAGREE = 3;
const CLEAN_VOTES_FOR_AN_EXCESS = 5;

interface Inconclusive {
  verdict: 'inconclusive';
  reason: string;
}

export type Judgement =
  { verdict: 'agree' } | { verdict: 'disagree'; stepIndex: number; differences: Difference[] } | Inconclusive;

function isExcessOf(counters: readonly string[]): (difference: Difference) => boolean {
  return ({ field, real, model }) => counters.includes(field) && real > model;
}

/** Noise seldom lands on the model's figure, and hardly ever twice. */
function confirmsMatch({ all, clean }: Votes): boolean {
  return clean >= 1 || all >= 2;
}

function inconclusive(cause: string, stepIndex: number): Inconclusive {
  return { verdict: 'inconclusive', reason: `${cause} at step ${stepIndex + 1}` };
}

/** Whether other processes could have made all of these differences. */
export function isOnlyExcess(differences: readonly Difference[]): boolean {
  return differences.every(isExcessOf(COMPARED_COUNTERS));
}

export function blameNoise(stepIndex: number): Inconclusive {
  return inconclusive('other processes moved the counters', stepIndex);
}

/** What the runs so far say about the prediction. Another run may settle an inconclusive one. */
export function judge(
  { observed, stateVotes, counterVotes }: Estimate,
  predicted: readonly Observation[],
  steps: readonly Step[] = [],
  absent: readonly string[] = [],
): Judgement {
  let noisyStep: number | undefined;
  for (const [stepIndex, differences] of compareSteps(observed, predicted, steps, absent).entries()) {
    const votes = counterVotes[stepIndex] as Votes;
    if (differences.length === 0 && confirmsMatch(votes)) continue;
    if (differences.some(isExcessOf(SHORTAGE_COUNTERS))) return inconclusive('no huge page was to be had', stepIndex);
    const certain = differences.filter((difference) => !isExcessOf(COMPARED_COUNTERS)(difference));
    if (certain.length > 0) {
      // One run is enough to lower a counter's least value: compaction or a shrinker may have split a page first.
      const onlyCounters = certain.every(({ field }) => COMPARED_COUNTERS.includes(field));
      if (onlyCounters && votes.all < CLEAN_VOTES_TO_DISAGREE) return inconclusive('the runs differ', stepIndex);
      if (stateVotes.clean >= CLEAN_VOTES_TO_DISAGREE) {
        return { verdict: 'disagree', stepIndex, differences: votes.clean > 0 ? differences : certain };
      }
      const disturbed = stateVotes.clean < stateVotes.all;
      return inconclusive(disturbed ? 'khugepaged or a fallback may have interfered' : 'the runs differ', stepIndex);
    }
    if (differences.length > 0 && Math.min(votes.clean, stateVotes.clean) >= CLEAN_VOTES_FOR_AN_EXCESS) {
      return { verdict: 'disagree', stepIndex, differences };
    }
    noisyStep ??= stepIndex;
  }
  return noisyStep === undefined ? { verdict: 'agree' } : blameNoise(noisyStep);
}
