import { setImmediate } from 'node:timers/promises';
import type { Scenario } from '../model';
import { generateScenario } from './generating/random-scenario';
import { curatedSuite } from './generating/suite';
import { checkRecording, checkScenario, shrinkDisagreement } from './judging/check-one';
import { type Model, withoutEmptyChanges } from './judging/model';
import { checkOptions, type CrossCheckOptions } from './options';
import { tryKernel } from './probing/abilities';
import { experimentsFor } from './probing/experiments';
import { compareSysfs, mirroredSettings } from './probing/mirror';
import { nearestKernel } from './probing/nearest';
import { probe } from './probing/probe';
import { isRecording, modelOfRecording, type Recording, validateCase } from './recording/format';
import type { CheckReport, CheckResult, Finding, MirroredHost, ProbeReport } from './report';
import { type Runner, withRunner } from './running/runner';
import type { Testbed } from './running/testbed';

const DEFAULT_COUNT = 200;
/** With neither `scenarios` nor `count`, no scenario starts this long after the probe, and no shrinking goes on. */
const DEFAULT_BUDGET_MS = 12_000;
/** For the scenario that is running at the deadline. */
const GRACE_MS = 1000;
const SHRINK_BUDGET_MS = 10_000;
/** Of the time that is left, so that later scenarios get their turn. */
const SHRINK_SHARE = 0.1;
const OUT_OF_TIME: Finding = { verdict: 'skipped', reason: 'out of time; a run with a count has no limit' };

async function mirrorHost(runner: Runner, model: Model, report?: ProbeReport): Promise<MirroredHost> {
  const { testbed } = runner;
  const { differences, unmodelled } = compareSysfs(testbed, model);
  return {
    release: testbed.release,
    ...withoutEmptyChanges(model),
    ...(report && { probe: report }),
    settings: mirroredSettings(testbed, model),
    traits: (await tryKernel(runner)).traits,
    sysfsDifferences: differences,
    unmodelledFiles: unmodelled,
  };
}

/** They join the suite, so that each ends as a disagreement. One that may have waited for a disk stays out. */
function unexplainedExperiments(testbed: Testbed, report?: ProbeReport): Scenario[] {
  return experimentsFor(testbed)
    .filter(({ field, swaps }) => !(swaps && testbed.swapBytes > 0) && report?.unexplained.includes(field))
    .map(({ scenario }) => scenario);
}

class Campaign {
  readonly #results: CheckResult[] = [];
  #host: MirroredHost | undefined;
  #deadline = Infinity;

  constructor(private readonly options: CrossCheckOptions) {}

  async checkRecording(index: number, recording: Recording): Promise<void> {
    await setImmediate(); // The model never waits, and a signal needs its turn.
    this.options.signal?.throwIfAborted();
    const model = this.#heldModel() ?? modelOfRecording(recording);
    this.#settle(index, recording.scenario, model, checkRecording(recording, model));
  }

  async checkOnHost(runner: Runner, cases: readonly (Scenario | Recording)[] | undefined): Promise<void> {
    const { count, seed = 1 } = this.options;
    const { model, report } = await this.#modelOfHost(runner);
    this.#host = await mirrorHost(runner, model, report);
    if (cases === undefined && count === undefined) this.#deadline = performance.now() + DEFAULT_BUDGET_MS;
    const { abilities } = await tryKernel(runner);
    const listed = cases ?? [...curatedSuite(runner.testbed), ...unexplainedExperiments(runner.testbed, report)];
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

  #heldModel(): Model | undefined {
    const { kernel, profileChanges } = this.options;
    return kernel && { kernel, profileChanges };
  }

  async #modelOfHost(runner: Runner): Promise<{ model: Model; report?: ProbeReport }> {
    const model = this.#heldModel();
    return model ? { model } : probe(runner, this.options.probeFrom ?? nearestKernel(runner.testbed.release));
  }

  #settle(index: number, { name = `scenario ${index + 1}` }: Scenario, model: Model, finding: Finding): void {
    const result = { name, ...withoutEmptyChanges(model), ...finding };
    this.#results[index] = result;
    this.options.onResult?.(result);
  }
}

/**
 * Runs scenarios on this machine's kernel and on the model, and compares them after every step. It needs no
 * privilege and changes no setting. A short probe first fits the nearest profile to the kernel.
 * With no options it takes under 20 seconds.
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
