import { setImmediate } from 'node:timers/promises';
import { outOfRange, wrongType, wrongValue } from '../common/errors';
import { objectArgument } from '../model/terms/arguments';
import type { ProfileChanges } from '../model/terms/profile';
import { KERNEL_VERSIONS } from '../model/terms/profiles';
import type { KernelVersion, Scenario } from '../model/scenario/types';
import { checkRecording, checkScenario, type Model, shrinkDisagreement } from './judging/check-one';
import { generateScenario } from './generating/random-scenario';
import { compareSysfs, mirroredSettings } from './mirroring/mirror';
import { nearestKernel } from './mirroring/nearest';
import { probe } from './mirroring/probe';
import { isRecording, type Recording, validateCase } from './recording/format';
import type { CheckReport, CheckResult, Finding, MirroredHost } from './report';
import { type Runner, withRunner } from './running/runner';
import { curatedSuite } from './generating/suite';

export const MOST_RANDOM_SCENARIOS = 1_000_000;
export const LARGEST_SEED = 2 ** 31 - 1;

const DEFAULT_COUNT = 200;
/** With neither `scenarios` nor `count`, no scenario starts after this, and no shrinking goes on. */
const DEFAULT_BUDGET_MS = 14_000;
/** For the scenario that is running at the deadline. */
const GRACE_MS = 1000;
const SHRINK_BUDGET_MS = 10_000;
/** Of the time that is left, so that later scenarios get their turn. */
const SHRINK_SHARE = 0.1;
const OUT_OF_TIME: Finding = { verdict: 'skipped', reason: 'out of time; a run with a count has no limit' };

export interface CrossCheckOptions {
  /** In place of the curated suite. A scenario runs on this machine; a recording is compared as it is, on any OS. */
  scenarios?: readonly (Scenario | Recording)[];
  /** How many random scenarios follow. By default none after `scenarios`, and up to 200 after the suite. */
  count?: number;
  /** Of the first random scenario; each one after it takes the next number. 1 by default. */
  seed?: number;
  /** The model's profile. By default the nearest to this machine's kernel, or to each recording's. */
  kernel?: KernelVersion;
  /** Stops the scenario's processes, and rejects with the signal's reason. */
  signal?: AbortSignal;
  /** Called as each scenario is settled. One that noise hid is tried again after the rest, and comes late. */
  onResult?: (result: CheckResult) => void;
  /** Receives a recording of each scenario that runs. They then run at least twice. */
  onRecording?: (recording: Recording) => void;
  /** @internal Changes rules of the model, so that tests can see the check fail. */
  profileChanges?: ProfileChanges;
}

function checkOptions(options: CrossCheckOptions): void {
  objectArgument('options', options);
  if ('steps' in options || 'observed' in options) throw wrongValue('options', '{ scenarios: [scenario] }', options);
  const { scenarios = [], count = 0, seed = 0, kernel, signal } = options;
  if (!Array.isArray(scenarios)) throw wrongType('scenarios', 'an array', scenarios);
  for (const [name, value, most] of [
    ['count', count, MOST_RANDOM_SCENARIOS],
    ['seed', seed, LARGEST_SEED],
  ] as const) {
    if (typeof value !== 'number') throw wrongType(name, 'a number', value);
    if (!Number.isInteger(value) || value < 0 || value > most)
      throw outOfRange(name, `a whole number from 0 to ${most}`, value);
  }
  if (kernel !== undefined && !KERNEL_VERSIONS.includes(kernel)) {
    throw wrongValue('kernel', `one of ${KERNEL_VERSIONS.map((version) => `"${version}"`).join(', ')}`, kernel);
  }
  if (signal !== undefined && !(signal instanceof AbortSignal)) throw wrongType('signal', 'an AbortSignal', signal);
  for (const name of ['onResult', 'onRecording'] as const) {
    if (!['undefined', 'function'].includes(typeof options[name])) throw wrongType(name, 'a function', options[name]);
  }
}

async function mirrorHost(runner: Runner, kernel: KernelVersion): Promise<MirroredHost> {
  const { testbed } = runner;
  const { differences, unmodelled } = compareSysfs(testbed, kernel);
  return {
    release: testbed.release,
    kernel,
    settings: mirroredSettings(testbed, kernel),
    traits: (await probe(runner)).traits,
    sysfsDifferences: differences,
    unmodelledFiles: unmodelled,
  };
}

class Campaign {
  readonly #results: CheckResult[] = [];
  #host: MirroredHost | undefined;
  #deadline = Infinity;

  constructor(private readonly options: CrossCheckOptions) {}

  async checkRecording(index: number, recording: Recording): Promise<void> {
    await setImmediate(); // The model never waits, and a signal needs its turn.
    this.options.signal?.throwIfAborted();
    const model = this.#modelFor(recording.kernel);
    this.#settle(index, recording.scenario, model, checkRecording(recording, model));
  }

  async checkOnHost(runner: Runner, cases: readonly (Scenario | Recording)[] | undefined): Promise<void> {
    const { count, seed = 1 } = this.options;
    if (cases === undefined && count === undefined) this.#deadline = performance.now() + DEFAULT_BUDGET_MS;
    const model = this.#modelFor(runner.testbed.release);
    this.#host = await mirrorHost(runner, model.kernel);
    const { abilities } = await probe(runner);
    const listed = cases ?? curatedSuite(runner.testbed);
    const total = listed.length + (count ?? (cases ? 0 : DEFAULT_COUNT));
    // Noise comes in bursts, so what it hid gets another turn after the rest.
    const postponed: [number, Scenario, Finding][] = [];
    for (let index = 0; index < total && (index < listed.length || this.#hasTime()); index++) {
      const next = listed[index] ?? generateScenario(seed + index - listed.length, abilities);
      if (isRecording(next)) {
        await this.checkRecording(index, next);
        continue;
      }
      const finding = this.#hasTime() ? await this.#checkScenario(runner, next, model) : OUT_OF_TIME;
      if (finding.verdict === 'inconclusive') postponed.push([index, next, finding]);
      else this.#settle(index, next, model, finding);
    }
    for (const [index, scenario, first] of postponed) {
      this.#settle(
        index,
        scenario,
        model,
        this.#hasTime() ? await this.#checkScenario(runner, scenario, model) : first,
      );
    }
  }

  report(): CheckReport {
    const counts = { agree: 0, disagree: 0, inconclusive: 0, skipped: 0 };
    for (const { verdict } of this.#results) counts[verdict]++;
    const passed = counts.agree > 0 && counts.disagree === 0 && !this.#host?.sysfsDifferences.length;
    return { passed, ...(this.#host && { host: this.#host }), counts, results: this.#results };
  }

  #hasTime(): boolean {
    return performance.now() < this.#deadline;
  }

  async #checkScenario(runner: Runner, scenario: Scenario, model: Model): Promise<Finding> {
    const deadline = this.#deadline + GRACE_MS;
    const finding = await checkScenario(runner, scenario, model, { onRecording: this.options.onRecording, deadline });
    if (finding.verdict === 'disagree') {
      const budgetMs = Math.min(SHRINK_BUDGET_MS, (this.#deadline - performance.now()) * SHRINK_SHARE);
      finding.disagreement = await shrinkDisagreement(runner, finding.disagreement, model, budgetMs);
    }
    return finding;
  }

  #modelFor(release: string): Model {
    return { kernel: this.options.kernel ?? nearestKernel(release), profileChanges: this.options.profileChanges };
  }

  #settle(index: number, { name = `scenario ${index + 1}` }: Scenario, { kernel }: Model, finding: Finding): void {
    const result = { name, kernel, ...finding };
    this.#results[index] = result;
    this.options.onResult?.(result);
  }
}

/**
 * Runs scenarios on this machine's kernel and on the model, and compares them after every step. It needs no
 * privilege and changes no setting. With no options it takes under 20 seconds.
 *
 * @example
 * const { passed, counts } = await crossCheck({ count: 1000 });
 * @throws `ERR_HUGEPAGES_SCENARIO` or `ERR_HUGEPAGES_RECORDING` for bad input, before anything runs;
 * `ERR_HUGEPAGES_NO_ADDON` or `ERR_HUGEPAGES_UNSUPPORTED` where only recordings can be checked.
 */
export async function crossCheck(options: CrossCheckOptions = {}): Promise<CheckReport> {
  checkOptions(options);
  const cases = options.scenarios && Array.from(options.scenarios, validateCase);
  const campaign = new Campaign(options);
  if (cases?.every(isRecording) && !options.count) {
    for (const [index, recording] of cases.entries()) await campaign.checkRecording(index, recording);
  } else {
    await withRunner((runner) => campaign.checkOnHost(runner, cases), options.signal);
  }
  return campaign.report();
}
