// What to run: the file's scenario, under the machine's settings, under the flags'.
import { existsSync, readdirSync } from 'node:fs';
import { basename, join } from 'node:path';
import { modelOfRecording, validateProfile } from '../../../check/recording/format';
import { nearestKernel } from '../../../check/probing/nearest';
import { HugePagesError } from '../../../common/errors';
import { displayName, readTextFile } from '../../../host/files/text-file';
import {
  type KernelVersion,
  type Scenario,
  ScenarioError,
  type SimulateOptions,
  validateScenario,
} from '../../../model';
import { LIMITS } from '../../../model/terms/limits';
import { findScenario } from '../../../model/scenario/parse';
import { Simulation } from '../../../model/scenario/simulation';
import { type SourceFlags, sourceFrom } from '../../input/host-source';
import { RealMachine } from './from-host';

const EXAMPLES_FOLDER = join(__dirname, '..', '..', '..', '..', 'examples');

export interface SetupFlags extends SourceFlags {
  name?: string;
  kernel?: KernelVersion;
  set?: Record<string, string>;
  fromHost?: boolean;
  explain?: boolean;
}

export interface Setup {
  scenario: Scenario;
  options: SimulateOptions;
  /** Present when the model starts as a real machine. */
  host?: { release?: string; remarks: string[] };
}

export function exampleNames(): string[] {
  const files = existsSync(EXAMPLES_FOLDER) ? readdirSync(EXAMPLES_FOLDER) : [];
  return files.filter((file) => file.endsWith('.json')).map((file) => basename(file, '.json'));
}

/** A file of the user's comes before an example of the same name. */
function pathOf(file: string): string {
  const name = /^(?:examples\/)?([^/]+?)(?:\.json)?$/.exec(file)?.[1];
  if (name === undefined || file === '-' || existsSync(file)) return file;
  const examples = exampleNames();
  if (examples.includes(name)) return join(EXAMPLES_FOLDER, `${name}.json`);
  const message = `${displayName(file)}: no such file or example. The examples are ${examples.join(', ')}.`;
  throw new HugePagesError('ERR_HUGEPAGES_UNREADABLE', message);
}

/** Later settings are also written later, since some may only follow others. */
function withSettings(scenario: Scenario, settings: Record<string, string> = {}): Scenario {
  const kept = Object.entries(scenario.settings ?? {}).filter(([path]) => !Object.hasOwn(settings, path));
  return { ...scenario, settings: { ...Object.fromEntries(kept), ...settings } };
}

async function onRealMachine(scenario: Scenario, flags: SetupFlags): Promise<Setup> {
  const real = new RealMachine(sourceFrom(flags));
  const { release, remarks } = real;
  const kernel = flags.kernel ?? (release === undefined ? '6.18' : nearestKernel(release));
  const { machine } = validateScenario({ machine: real.machine(), steps: [] });
  const { traits = scenario.traits, profileChanges } = await real.probe(kernel, flags.kernel !== undefined);
  return {
    scenario: withSettings({ ...scenario, machine, ...(traits && { traits }) }, real.settings(kernel, profileChanges)),
    options: { kernel, profileChanges, ...real.startingMemory() },
    host: { release, remarks },
  };
}

/** A recording runs on the model that `check` would compare it with. */
function recordedModel({ kernel, profile }: ReturnType<typeof findScenario>): SimulateOptions {
  return kernel === undefined ? {} : modelOfRecording({ kernel, profile: validateProfile(profile) });
}

export async function setUp(file: string, flags: SetupFlags): Promise<Setup> {
  const entry = findScenario(readTextFile(pathOf(file), LIMITS.textBytes), flags.name);
  const scenario = validateScenario(entry.scenario);
  const isReal = flags.fromHost || flags.snapshot !== undefined || flags.root !== undefined;
  const setup = isReal
    ? await onRealMachine(scenario, flags)
    : { scenario, options: flags.kernel ? { kernel: flags.kernel } : recordedModel(entry) };
  return { ...setup, scenario: validateScenario(withSettings(setup.scenario, flags.set)) };
}

export function start({ scenario, options }: Setup, flags: SetupFlags): Simulation {
  return new Simulation(scenario, options, flags.explain ?? false);
}

/** Says whether a mistake is in the file or in a flag. */
export function blame(error: unknown, file: string, flags: SetupFlags): unknown {
  if (!(error instanceof ScenarioError)) return error;
  const knob = Object.keys(flags.set ?? {}).find((path) => error.field === `settings.${path}`);
  const message = knob === undefined ? `${displayName(file)}: ${error.message}` : `--set ${knob}: ${error.problem}`;
  return new HugePagesError(error.code, message, { cause: error });
}
