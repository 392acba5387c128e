// Finds the values of a profile's fields under which the model does what the kernel did in the experiments.
import type { Observation, ProfileChanges, Scenario } from '../../model';
import type { Profile } from '../../model/terms/profile';
import { PROFILE_CHOICES, PROFILES } from '../../model/terms/profiles';
import { type Model, predict } from '../judging/model';
import { compareSteps } from '../judging/compare';

/** What the kernel did in the experiment for one field. */
export interface Evidence {
  field: keyof Profile;
  /** With the machine's settings written in. */
  scenario: Scenario;
  observed: Observation[];
  /** What the kernel lacks, and the counters that other processes kept moving. */
  ignored: readonly string[];
}

export interface Fit {
  profileChanges: ProfileChanges;
  /** The fields whose experiment the model reproduces under no value. They keep the profile's. */
  unexplained: (keyof Profile)[];
}

/** One experiment may lean on the field of a later one, so they go round until nothing changes. */
const MOST_ROUNDS = 6;
/** Each costs about a hundred runs of the model. */
const MOST_PAIR_SEARCHES = 6;

function countDifferences({ scenario, observed, ignored }: Evidence, model: Model): number {
  return compareSteps(observed, predict(scenario, model), scenario.steps, ignored).flat().length;
}

function isReproduced(evidence: Evidence, model: Model): boolean {
  return countDifferences(evidence, model) === 0;
}

function failingUnder(evidence: readonly Evidence[], model: Model): Evidence[] {
  return evidence.filter((each) => !isReproduced(each, model));
}

function valueOf({ kernel, profileChanges }: Model, field: keyof Profile): unknown {
  return profileChanges?.[field] ?? PROFILES[kernel][field];
}

function withValue({ kernel, profileChanges }: Model, field: keyof Profile, value: unknown): Model {
  const others = Object.entries(profileChanges ?? {}).filter(([name]) => name !== field);
  const change = value === PROFILES[kernel][field] ? [] : [[field, value] as const];
  return { kernel, profileChanges: Object.fromEntries([...others, ...change]) };
}

/** The value that leaves the fewest differences in the field's own experiment. A tie goes to the profile's value. */
function bestValue(evidence: Evidence, model: Model): unknown {
  const { field } = evidence;
  let best = { value: undefined as unknown, differences: Infinity };
  for (const value of new Set([PROFILES[model.kernel][field], ...PROFILE_CHOICES[field]])) {
    const differences = countDifferences(evidence, withValue(model, field, value));
    if (differences < best.differences) best = { value, differences };
    if (differences === 0) break;
  }
  return best.value;
}

/** Returns the best model that single changes reach, and the experiments that it still fails. */
function improve(evidence: readonly Evidence[], start: Model): { model: Model; failing: Evidence[] } {
  let model = start;
  for (let round = 0; ; round++) {
    const failing = failingUnder(evidence, model);
    const before = model;
    for (const each of round < MOST_ROUNDS ? evidence : []) {
      if (!failing.includes(each) && !(each.field in (model.profileChanges ?? {}))) continue;
      const value = bestValue(each, model);
      if (value !== valueOf(model, each.field)) model = withValue(model, each.field, value);
    }
    if (model === before) return { model, failing };
  }
}

/**
 * Two fields can hide each other, so that changing either alone explains nothing. This tries the experiment's own
 * field together with each other one, and takes a pair only if every experiment that was reproduced still is.
 */
function changePair(
  stuck: Evidence,
  failing: readonly Evidence[],
  reproduced: readonly Evidence[],
  model: Model,
): Model | undefined {
  const alternatives = (field: keyof Profile, from: Model): Model[] =>
    PROFILE_CHOICES[field]
      .filter((value) => value !== valueOf(from, field))
      .map((value) => withValue(from, field, value));
  const partners = [...failing, ...reproduced].filter((each) => each !== stuck);
  return alternatives(stuck.field, model)
    .flatMap((changed) => partners.flatMap(({ field }) => alternatives(field, changed)))
    .find((pair) => [stuck, ...reproduced].every((each) => isReproduced(each, pair)));
}

/**
 * A field stays changed only if the model then reproduces that field's own experiment at every step. So a field is
 * never bent to hide a difference that has another cause.
 */
export function fit(evidence: readonly Evidence[], start: Model): Fit {
  let { model, failing } = improve(evidence, start);
  for (const stuck of failing.slice(0, MOST_PAIR_SEARCHES)) {
    const reproduced = evidence.filter((each) => !failing.includes(each));
    const pair = failing.includes(stuck) ? changePair(stuck, failing, reproduced, model) : undefined;
    if (pair) failing = failingUnder(evidence, (model = improve(failingUnder(evidence, pair), pair).model));
  }
  for (;;) {
    const profileChanges = model.profileChanges ?? {};
    const unproven = failing.find(({ field }) => field in profileChanges)?.field;
    if (unproven === undefined) return { profileChanges, unexplained: failing.map(({ field }) => field) };
    failing = failingUnder(evidence, (model = withValue(model, unproven, PROFILES[model.kernel][unproven])));
  }
}
