import { HugePagesError } from '../../common/errors';
import type { Observation, Scenario } from '../../model/scenario/types';
import { validateScenario } from '../../model/scenario/validate';
import type { Estimate } from '../judging/estimate';
import type { Model } from '../judging/model';
import { probe } from '../probing/probe';
import { mirror } from '../probing/mirror';
import { nearestKernel } from '../probing/nearest';
import { type Recording, RECORDING_VERSION } from './format';
import { repeat } from '../running/repeat';
import { type Runner, withRunner } from '../running/runner';
import type { Testbed } from '../running/testbed';

const MOST_RUNS = 40;
const VOTES_TO_RECORD = 2;
/** With no prediction to lean on, a counter that other processes can move needs one more. */
const VOTES_FOR_A_SHARED_COUNTER = 3;

export interface RecordOptions {
  /** Stops the scenario's processes, and rejects with the signal's reason. */
  signal?: AbortSignal;
}

/** A profile that was held as it is, with no probe, says nothing about the kernel, and is not kept. */
export function recordingOf(
  { release, absent }: Testbed,
  scenario: Scenario,
  observed: Observation[],
  model?: Model,
): Recording {
  const profile = model?.profileChanges && { kernel: model.kernel, changes: model.profileChanges };
  return {
    version: RECORDING_VERSION,
    kernel: release,
    absent: [...absent],
    ...(profile && { profile }),
    scenario,
    observed,
  };
}

/** Undefined until enough runs have confirmed the estimate. */
export function toRecording(
  runner: Runner,
  mirrored: Scenario,
  estimate: Estimate,
  model: Model,
): Recording | undefined {
  const { observed, stateVotes, counterVotes } = estimate;
  const needed = runner.controller ? VOTES_TO_RECORD : VOTES_FOR_A_SHARED_COUNTER;
  const confirmed = counterVotes.every(({ all, clean }) => all >= VOTES_TO_RECORD && clean >= needed);
  if (!confirmed || stateVotes.clean < VOTES_TO_RECORD) return undefined;
  return recordingOf(runner.testbed, mirrored, observed, model);
}

/** `record` for a valid scenario, on a runner that outlives it. */
export async function recordWith(runner: Runner, scenario: Scenario, model: Model): Promise<Recording> {
  const mirrored = await mirror(runner, scenario, model);
  for await (const estimate of repeat(runner, scenario, MOST_RUNS)) {
    const recording = toRecording(runner, mirrored, estimate, model);
    if (recording) return recording;
  }
  const cause = 'other processes are using huge pages, or there are few to be had';
  throw new HugePagesError('ERR_HUGEPAGES_INCONCLUSIVE', `the runs kept differing: ${cause}`);
}

/**
 * Runs a scenario on this machine's kernel, in a process of its own, until its runs agree. It changes no setting.
 *
 * @example
 * const { observed } = await record({ steps: [{ op: 'mmap', region: 'a', size: '4M' }, { op: 'write', region: 'a' }] });
 * @throws `ERR_HUGEPAGES_SKIPPED` for a scenario that needs other settings or privileges, `ERR_HUGEPAGES_INCONCLUSIVE`
 * when the runs keep differing, and `ERR_HUGEPAGES_SCENARIO` for a bad scenario.
 */
export async function record(scenario: Scenario, options: RecordOptions = {}): Promise<Recording> {
  const valid = validateScenario(scenario);
  return withRunner(async (runner) => {
    runner.layOut(valid); // A refusal need not wait for the probe.
    const { model } = await probe(runner, nearestKernel(runner.testbed.release));
    return recordWith(runner, valid, model);
  }, options.signal);
}
