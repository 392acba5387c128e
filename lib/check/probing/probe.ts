// Fits a profile to the running kernel, for releases that have none of their own and for those with backports.
import type { KernelVersion } from '../../model';
import type { Estimate } from '../judging/estimate';
import { COMPARED_COUNTERS, SHORTAGE_COUNTERS } from '../judging/fields';
import { isOnlyExcess, judge } from '../judging/judge';
import { type Model, predict } from '../judging/model';
import type { ProbeReport } from '../report';
import { confirmExcess, repeat } from '../running/repeat';
import { isSkip, type Runner } from '../running/runner';
import { type Experiment, experimentsFor } from './experiments';
import { type Evidence, fit } from './fit';
import { changesFromFiles } from './from-files';
import { mirror } from './mirror';

const MOST_RUNS = 12;
/** Mappings that contradict the profile must come back, in runs that khugepaged left alone or else more often. */
const VOTES_FOR_MAPPINGS = { clean: 2, all: 4 };
/** Other processes can move a counter, so it needs more. */
const CLEAN_VOTES_FOR_COUNTERS = 3;

export interface Probed {
  model: Model;
  report: ProbeReport;
}

function mappingsAreCertain({ observed, stateVotes }: Estimate): boolean {
  const lackedHugePages = observed.some(({ counters }) => SHORTAGE_COUNTERS.some((name) => name in counters));
  return !lackedHugePages && (stateVotes.clean >= VOTES_FOR_MAPPINGS.clean || stateVotes.all >= VOTES_FOR_MAPPINGS.all);
}

function countersAreCertain({ counterVotes }: Estimate): boolean {
  return counterVotes.every(({ clean }) => clean >= CLEAN_VOTES_FOR_COUNTERS);
}

/**
 * One run is enough if it shows what the model expects. Anything else needs as much proof as a disagreement does, and
 * counters that never get it are ignored. Undefined if the experiment cannot run, or its mappings never repeat.
 */
async function gather(runner: Runner, experiment: Experiment, model: Model): Promise<Evidence | undefined> {
  const { absent } = runner.testbed;
  let evidence: Evidence | undefined;
  try {
    const scenario = await mirror(runner, experiment.scenario, model);
    const predicted = predict(scenario, model);
    for await (const estimate of repeat(runner, experiment.scenario, MOST_RUNS)) {
      const seen = { field: experiment.field, scenario, observed: estimate.observed, ignored: absent };
      const judgement = judge(estimate, predicted, scenario.steps, absent);
      if (judgement.verdict === 'agree') return seen;
      if (!mappingsAreCertain(estimate)) continue;
      evidence = { ...seen, ignored: [...absent, ...COMPARED_COUNTERS] };
      if (judgement.verdict !== 'disagree' || !countersAreCertain(estimate)) continue;
      const couldBeNoise = isOnlyExcess(judgement.differences);
      if (!couldBeNoise || (await confirmExcess(runner, experiment.scenario, judgement, Infinity))) return seen;
    }
  } catch (error) {
    if (!isSkip(error)) throw error;
  }
  return evidence;
}

/** Starts from the profile `kernel`, and settles each field that an ordinary process can observe here. */
export async function probe(runner: Runner, kernel: KernelVersion): Promise<Probed> {
  const { testbed } = runner;
  const start = { kernel, profileChanges: changesFromFiles(testbed, kernel) };
  const experiments = experimentsFor(testbed);
  const evidence: Evidence[] = [];
  for (const experiment of experiments) {
    const found = await gather(runner, experiment, start);
    if (found) evidence.push(found);
  }
  const { profileChanges, unexplained } = fit(evidence, start);
  const isComplete = ({ field }: Experiment): boolean =>
    field in profileChanges || evidence.some((each) => each.field === field && each.ignored === testbed.absent);
  const unsettled = experiments.filter((each) => !isComplete(each)).map(({ field }) => field);
  return {
    model: { kernel, profileChanges },
    report: { experiments: experiments.length, unexplained, unsettled },
  };
}
