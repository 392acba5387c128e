import { HugePagesError } from '../../common/errors';
import { KERNEL_VERSIONS, type KernelVersion, type ProfileChanges } from '../../model';
import { profileChangesRule } from '../../model/scenario/format';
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
import { knownChangesOf } from '../../model/terms/profiles';
import { COMPARED_COUNTERS, SMAPS_LINES } from '../judging/fields';
import type { Model } from '../judging/model';
import { nearestKernel } from '../probing/nearest';

export const RECORDING_VERSION = 1;

/** What a real kernel did. As JSON, it opens in every later release and on any OS. */
export interface Recording {
  /** Of the format. A recording without one has six counters and no mappings. */
  version?: number;
  /** The kernel's release, as `uname -r` gives it. */
  kernel: string;
  /** The compared counters and fields of a mapping that this kernel lacks. Without the list, the release decides. */
  absent?: string[];
  /** Present if the kernel was probed: the profile that the probe started from, and what it changed. */
  profile?: { kernel: KernelVersion; changes: ProfileChanges };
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
  profile: object({ kernel: required(oneOf(...KERNEL_VERSIONS)), changes: required(profileChangesRule) }),
  scenario: required({ schema: {}, read: (value) => value }),
  observed: required(list(object(observationFields), LIMITS.steps)),
};

function badRecording(problem: string): HugePagesError {
  return new HugePagesError('ERR_HUGEPAGES_RECORDING', `Bad recording${problem}`);
}

function readFields(fields: Record<string, Rule>, value: Record<string, unknown>): Recording {
  try {
    return object(fields).read(value, {}) as Recording;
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
  const recording = readFields(recordingFields, value);
  const scenario = validateScenario(recording.scenario);
  if (recording.observed.length !== scenario.steps.length) {
    throw badRecording(`: ${scenario.steps.length} steps, but ${recording.observed.length} observations`);
  }
  if (!/^\d+\.\d+/.test(recording.kernel)) throw badRecording(' at kernel: expected a release such as "6.12.4"');
  return { ...recording, scenario };
}

/** Checks the field `profile` of a recording on its own. */
export function validateProfile(profile: unknown): Recording['profile'] {
  return profile === undefined ? undefined : readFields({ profile: recordingFields.profile }, { profile }).profile;
}

/** The profile that the recording's probe found. Without one, it is the nearest, with what is known of the release. */
export function modelOfRecording({ kernel, profile }: Pick<Recording, 'kernel' | 'profile'>): Model {
  return profile
    ? { kernel: profile.kernel, profileChanges: profile.changes }
    : { kernel: nearestKernel(kernel), profileChanges: knownChangesOf(kernel) };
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
