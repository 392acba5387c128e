import { outOfRange, wrongType, wrongValue } from '../common/errors';
import { KERNEL_VERSIONS, type KernelVersion, type ProfileChanges, type Scenario } from '../model';
import { choiceArgument, objectArgument } from '../common/arguments';
import { changedProfile } from '../model/terms/options';
import type { Recording } from './recording/format';
import type { CheckResult } from './report';

export const MOST_RANDOM_SCENARIOS = 1_000_000;
export const LARGEST_SEED = 2 ** 31 - 1;

export interface CrossCheckOptions {
  /** In place of the curated suite. A scenario runs on this machine; a recording is compared as it is, on any OS. */
  scenarios?: readonly (Scenario | Recording)[];
  /** How many random scenarios follow. By default none after `scenarios`, and up to 200 after the suite. */
  count?: number;
  /** Of the first random scenario; each one after it takes the next number. 1 by default. */
  seed?: number;
  /** Holds the model to this profile, with no probe, and whatever a recording says. */
  kernel?: KernelVersion;
  /** With `kernel`: fields of that profile to change, as an earlier report gave them. */
  profileChanges?: ProfileChanges;
  /** The profile that the probe starts from. By default the nearest to this machine's kernel. */
  probeFrom?: KernelVersion;
  /** Stops the scenario's processes, and rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Called as each scenario is settled. One that noise hid is tried again after the rest, and comes late. */
  onResult?: (result: CheckResult) => void;
  /** Receives a recording of each scenario that runs. They then run at least twice. */
  onRecording?: (recording: Recording) => void;
}

function checkProfile({ kernel, probeFrom, profileChanges }: CrossCheckOptions): void {
  if (kernel !== undefined) choiceArgument('kernel', kernel, KERNEL_VERSIONS);
  if (probeFrom !== undefined) choiceArgument('probeFrom', probeFrom, KERNEL_VERSIONS);
  if (kernel !== undefined && probeFrom !== undefined)
    throw wrongValue('probeFrom', 'left out when `kernel` is given', probeFrom);
  if (profileChanges === undefined) return;
  if (kernel === undefined) throw wrongValue('kernel', 'the profile that `profileChanges` changes', kernel);
  changedProfile(kernel, profileChanges);
}

export function checkOptions(options: CrossCheckOptions): void {
  objectArgument('options', options);
  if ('steps' in options || 'observed' in options) throw wrongValue('options', '{ scenarios: [scenario] }', options);
  const { scenarios = [], count = 0, seed = 0, signal } = options;
  if (!Array.isArray(scenarios)) throw wrongType('scenarios', 'an array', scenarios);
  for (const [name, value, most] of [
    ['count', count, MOST_RANDOM_SCENARIOS],
    ['seed', seed, LARGEST_SEED],
  ] as const) {
    if (typeof value !== 'number') throw wrongType(name, 'a number', value);
    if (!Number.isInteger(value) || value < 0 || value > most)
      throw outOfRange(name, `a whole number from 0 to ${most}`, value);
  }
  checkProfile(options);
  if (signal !== undefined && !(signal instanceof AbortSignal)) throw wrongType('signal', 'an AbortSignal', signal);
  for (const name of ['onResult', 'onRecording'] as const) {
    if (!['undefined', 'function'].includes(typeof options[name])) throw wrongType(name, 'a function', options[name]);
  }
}
