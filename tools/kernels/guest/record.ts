// Records each scenario. With the argument `once` it runs one time, where otherwise two runs must agree.
import { nearestKernel } from '#lib/check/probing/nearest';
import { recordingOf, recordWith } from '#lib/check/recording/record';
import type { Recording } from '#lib/check/recording/format';
import type { Runner } from '#lib/check/running/runner';
import { HugePagesError } from '#lib/common/errors';
import type { Scenario } from '#lib/model/scenario/types';
import { answerEach } from './session';

export type Outcome = Recording | { scenario: Scenario; unrecorded: 'skipped' | 'inconclusive'; reason: string };

async function outcomeOf(runner: Runner, scenario: Scenario): Promise<Outcome> {
  try {
    if (process.argv[2] !== 'once')
      return await recordWith(runner, scenario, { kernel: nearestKernel(runner.testbed.release) });
    return recordingOf(runner.testbed, scenario, await runner.run(scenario));
  } catch (error) {
    if (!(error instanceof HugePagesError)) throw error;
    if (error.code === 'ERR_HUGEPAGES_SKIPPED') return { scenario, unrecorded: 'skipped', reason: error.message };
    if (error.code !== 'ERR_HUGEPAGES_INCONCLUSIVE') throw error;
    return { scenario, unrecorded: 'inconclusive', reason: error.message };
  }
}

void answerEach(outcomeOf);
