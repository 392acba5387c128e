import { Kernel } from '../kernel/kernel';
import { counterChanges } from '../state/counters';
import type { TraceEvent } from '../state/trace';
import { booleanArgument, choiceArgument, objectArgument } from '../../common/arguments';
import { KernelError } from '../terms/errors';
import { LIMITS } from '../terms/limits';
import type { StartingMemory } from '../terms/options';
import type { ProfileChanges } from '../terms/profile';
import { KERNEL_VERSIONS } from '../terms/profiles';
import type { KernelVersion } from '../terms/types';
import { ScenarioError } from './error';
import { Performer } from './performer';
import { Regions } from './regions';
import type { MappingObservation, Observation, Readings, Scenario, Step } from './types';

export interface SimulateOptions extends StartingMemory {
  /** `6.18` by default. */
  kernel?: KernelVersion;
  /** The fields in which the kernel differs from that profile. */
  profileChanges?: ProfileChanges;
  /** Adds `mappings` and `childMappings` to each observation. */
  detail?: boolean;
}

/** An event of the trace. One that has an address also has its place in the scenario's terms. */
export interface ScenarioEvent extends TraceEvent {
  in?: 'parent' | 'child';
  region?: string;
  offset?: number;
}

export interface ExplainedStep {
  step: Step;
  observation: Observation & Readings;
  /** Why each fault, collapse and split of the step went as it did. */
  events: ScenarioEvent[];
  /** How long the step waited for direct reclaim and compaction, on the virtual clock. */
  stallMs: number;
  /** The machine's free memory after the step. */
  freeBytes: number;
}

/** Counters that observations leave out: every step moves them, and no recording could confirm them. */
const UNOBSERVED_COUNTERS = ['pgfault'];

/** About as many characters of text take the room of one mapping or event. */
const CHARACTERS_PER_ITEM = 64;

function attempt<Result>(work: () => Result): Result | KernelError {
  try {
    return work();
  } catch (error) {
    if (error instanceof KernelError) return error;
    throw error;
  }
}

function applySetting(kernel: Kernel, path: string, value: string | number): void {
  const error = attempt(() => kernel.writeSysfs(path, value));
  if (!error) return;
  const meant = error.errno === 'ENOENT' && kernel.sysfsFiles().find((file) => file.endsWith(`/${path}`));
  const problem = `Linux ${kernel.version} refuses it with ${error.message}${meant ? `; did you mean ${meant}?` : ''}`;
  throw new ScenarioError(problem, { field: `settings.${path.slice(0, 64)}` });
}

/** One run of a validated scenario. */
export class Simulation {
  readonly kernel: Kernel;
  readonly #steps: readonly Step[];
  readonly #performer: Performer;
  readonly #detail: boolean;
  #reportedItems = 0;

  constructor({ machine, traits, boot, settings = {}, steps }: Scenario, options: SimulateOptions, trace: boolean) {
    objectArgument('options', options, ['kernel', 'profileChanges', 'detail', 'freeBlocks', 'pageCache']);
    const { kernel = '6.18', detail = false, ...rest } = options;
    const version = choiceArgument('kernel', kernel, KERNEL_VERSIONS);
    this.#detail = booleanArgument('detail', detail);
    this.#steps = steps;
    this.kernel = new Kernel({ ...machine, ...rest, version, traits, boot, trace });
    for (const [path, value] of Object.entries(settings)) applySetting(this.kernel, path, value);
    const regions = new Regions(steps, this.kernel.pageSize, this.kernel.hugePageSize);
    this.#performer = new Performer(this.kernel, regions, steps);
  }

  run(): ExplainedStep[] {
    return this.#steps.map((step, stepIndex) => {
      const explained = this.#runStep(step);
      const { observation, events } = explained;
      this.#reportedItems += events.length + (observation.text?.length ?? 0) / CHARACTERS_PER_ITEM;
      if (this.#reportedItems <= LIMITS.reportedItems) return explained;
      const problem = `the limit is ${LIMITS.reportedItems} mappings and events, summed over the steps`;
      throw new ScenarioError(problem, { stepIndex });
    });
  }

  #runStep(step: Step): ExplainedStep {
    const { kernel } = this;
    const [countersBefore, stallBefore] = [kernel.counters(), kernel.stallMs];
    const outcome = attempt(() => this.#performer.perform(step));
    const counters = counterChanges(countersBefore, kernel.counters());
    for (const name of UNOBSERVED_COUNTERS) delete counters[name];
    const events = kernel.takeEvents().map((event) => this.#place(event));
    if (outcome instanceof KernelError) {
      events.push({ kind: 'error', reason: outcome.errno, message: outcome.message, count: 1, timeMs: kernel.nowMs });
    }
    const observation = this.#observe(counters, outcome instanceof KernelError ? { error: outcome.errno } : outcome);
    return { step, observation, events, stallMs: kernel.stallMs - stallBefore, freeBytes: kernel.freeBytes };
  }

  #place(event: TraceEvent): ScenarioEvent {
    if (event.address === undefined) return event;
    const { parent, regions } = this.#performer;
    return { ...event, in: event.pid === parent.pid ? 'parent' : 'child', ...regions.locate(event.address) };
  }

  #mappingsOf(process: Performer['parent']): MappingObservation[] {
    const mappings = process.mappings();
    this.#reportedItems += mappings.length;
    return mappings.map(({ start, end, rssKb, anonHugeKb, shmemPmdKb, swapKb, thpEligible, advice }) => {
      const { region, offset } = this.#performer.regions.locate(start);
      const sizes = { rssKb, anonHugeKb, shmemPmdKb, swapKb };
      return { region, start: offset, end: offset + end - start, ...sizes, thpEligible, ...(advice && { advice }) };
    });
  }

  #observe(
    counters: Record<string, number>,
    outcome: Readings | { error: string } | undefined,
  ): ExplainedStep['observation'] {
    const { parent, child } = this.#performer;
    const mappings = this.#mappingsOf(parent);
    const total = (field: 'rssKb' | 'anonHugeKb' | 'shmemPmdKb' | 'swapKb'): number =>
      mappings.reduce((sum, mapping) => sum + mapping[field], 0);
    const [shmemPmdKb, swapKb] = [total('shmemPmdKb'), total('swapKb')];
    return {
      rssKb: total('rssKb'),
      anonHugeKb: total('anonHugeKb'),
      vmas: mappings.length,
      ...(shmemPmdKb > 0 && { shmemPmdKb }),
      ...(swapKb > 0 && { swapKb }),
      ...outcome,
      counters,
      ...(this.#detail && { mappings }),
      ...(this.#detail && child && { childMappings: this.#mappingsOf(child) }),
    };
  }
}
