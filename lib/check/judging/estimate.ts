// Counters are system-wide, and khugepaged keeps its own time, so one run proves little. Two facts sort it out:
// other processes can only add to a counter, and they go on doing so while we stand still.
import type { Observation } from '../../model/scenario/types';
import { COMPARED_COUNTERS } from './fields';

export interface Run {
  observed: Observation[];
  /** The counters that moved between its steps, or in the pause before it. */
  noisy: ReadonlySet<string>;
  /** khugepaged collapsed something meanwhile, or a fault fell back. */
  disturbed: boolean;
}

export interface Votes {
  /** How many runs gave this reading. */
  all: number;
  /** How many of those runs were free of the noise or disturbance that could have changed it. */
  clean: number;
}

/** The best reading of the runs so far. */
export interface Estimate {
  /** The results and mappings that most runs had, with the least that each counter moved in those runs. */
  observed: Observation[];
  /** For the results and mappings. */
  stateVotes: Votes;
  /** For the counters of each step: the fewest that any one of them has. */
  counterVotes: Votes[];
}

function withoutCounters({ observed }: Run): string {
  return JSON.stringify(observed.map((observation) => ({ ...observation, counters: undefined })));
}

/** Among groups of equal size, the one seen last wins. */
function largestGroup(runs: readonly Run[]): Run[] {
  const states = runs.map(withoutCounters);
  const groups = states.map((state) => runs.filter((_, index) => states[index] === state));
  return groups.reduce((largest, group) => (group.length >= largest.length ? group : largest));
}

function estimateCounters(runs: readonly Run[], step: number): { counters: Record<string, number>; votes: Votes } {
  const counters: Record<string, number> = {};
  const votes = { all: runs.length, clean: runs.length };
  for (const name of COMPARED_COUNTERS) {
    const moved = (run: Run): number => run.observed[step]?.counters[name] ?? 0;
    const least = Math.min(...runs.map(moved));
    const voters = runs.filter((run) => moved(run) === least);
    votes.all = Math.min(votes.all, voters.length);
    if (least === 0) continue; // Noise cannot have added to a zero.
    counters[name] = least;
    votes.clean = Math.min(votes.clean, voters.filter(({ noisy }) => !noisy.has(name)).length);
  }
  return { counters, votes };
}

export function estimate(runs: readonly Run[]): Estimate {
  const group = largestGroup(runs);
  const steps = (group[0] as Run).observed.map((observation, step) => ({
    observation,
    ...estimateCounters(group, step),
  }));
  return {
    observed: steps.map(({ observation, counters }) => ({ ...observation, counters })),
    stateVotes: { all: group.length, clean: group.filter(({ disturbed }) => !disturbed).length },
    counterVotes: steps.map(({ votes }) => votes),
  };
}
