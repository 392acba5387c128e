import { HugePagesError } from '../../common/errors';
import { ScenarioError } from '../../model/scenario/error';
import { LIMITS } from '../../model/terms/limits';
import {
  boolean,
  dictionary,
  integer,
  isRecord,
  list,
  object,
  oneOf,
  required,
  type Rule,
  text,
} from '../../model/scenario/rules';
import type { MappingObservation, Observation, Scenario } from '../../model/scenario/types';
import { validateScenario } from '../../model/scenario/validate';
import { COMPARED_COUNTERS, SMAPS_LINES } from '../judging/fields';

export const RECORDING_VERSION = 1;

/** What a real kernel did. As JSON, it opens in every later release and on any OS. */
export interface Recording {
  /** Of the format. A recording without one has six counters and no mappings. */
  version?: number;
  /** The kernel's release, as `uname -r` gives it. */
  kernel: string;
  /** The compared counters and fields of a mapping that this kernel lacks. Without the list, the release decides. */
  absent?: string[];
  /** With the settings and traits of the machine written in. */
  scenario: Scenario;
  /** One for each step. */
  observed: Observation[];
}

const amount = integer(0, Number.MAX_SAFE_INTEGER);

const mappingFields: Record<keyof MappingObservation, Rule> = {
  region: required(text(1, 64)),
  start: required(amount),
  end: required(amount),
  rssKb: required(amount),
  anonHugeKb: required(amount),
  shmemPmdKb: required(amount),
  swapKb: required(amount),
  thpEligible: boolean,
  advice: oneOf('hg', 'nh'),
};
const mappings = list(object(mappingFields), LIMITS.steps);

const observationFields: Record<keyof Observation, Rule> = {
  rssKb: required(amount),
  anonHugeKb: required(amount),
  vmas: required(amount),
  shmemPmdKb: amount,
  swapKb: amount,
  error: text(1, 64),
  counters: required(dictionary(amount)),
  mappings,
  childMappings: mappings,
};

const recordingFields: Record<keyof Recording, Rule> = {
  version: integer(1, RECORDING_VERSION),
  kernel: required(text(1, 256)),
  absent: list(oneOf(...COMPARED_COUNTERS, ...Object.keys(SMAPS_LINES)), 64),
  scenario: required({ schema: {}, read: (value) => value }),
  observed: required(list(object(observationFields), LIMITS.steps)),
};

function badRecording(problem: string): HugePagesError {
  return new HugePagesError('ERR_HUGEPAGES_RECORDING', `Bad recording${problem}`);
}

function readFields(value: Record<string, unknown>): Recording {
  try {
    return object(recordingFields).read(value, {}) as Recording;
  } catch (error) {
    throw error instanceof ScenarioError ? badRecording(error.message.replace('Bad scenario', '')) : error;
  }
}

function validateRecording(value: Record<string, unknown>): Recording {
  const { version } = value;
  if (typeof version === 'number' && version > RECORDING_VERSION) {
    throw badRecording(
      `: version ${version} is newer than this release, which reads ${RECORDING_VERSION}; upgrade hugepages`,
    );
  }
  const recording = readFields(value);
  const scenario = validateScenario(recording.scenario);
  if (recording.observed.length !== scenario.steps.length) {
    throw badRecording(`: ${scenario.steps.length} steps, but ${recording.observed.length} observations`);
  }
  if (!/^\d+\.\d+/.test(recording.kernel)) throw badRecording(' at kernel: expected a release such as "6.12.4"');
  return { ...recording, scenario };
}

export function isRecording(value: Scenario | Recording): value is Recording {
  return 'observed' in value;
}

/** Checks a scenario or a recording, whichever it is, and returns a copy. */
export function validateCase(value: unknown): Scenario | Recording {
  return isRecord(value) && ('scenario' in value || 'observed' in value)
    ? validateRecording(value)
    : validateScenario(value);
}
