import { ScenarioError } from '../../model/scenario/error';
import type { Scenario, Step } from '../../model/scenario/types';
import { validateScenario } from '../../model/scenario/validate';

/** Fields that a step is simpler without. */
const OPTIONAL_FIELDS = [
  ['in'],
  ['offset', 'length'],
  ['skew'],
  ['value'],
  ['fileSize'],
  ['backing', 'mount'],
  ['size'],
];

function without<Shape extends object>(value: Shape, keys: readonly string[]): Shape {
  return Object.fromEntries(Object.entries(value).filter(([key]) => !keys.includes(key))) as Shape;
}

/** Long stretches first. Then pairs, since a `reap` cannot outlive its `fork`. */
function* fewerSteps(steps: readonly Step[]): Generator<Step[]> {
  for (let count = steps.length >> 1; count > 0; count >>= 1) {
    for (let start = steps.length - count; start >= 0; start -= count) yield steps.toSpliced(start, count);
  }
  for (const [index, { op }] of steps.entries()) {
    const fork = steps.findLastIndex((step, earlier) => earlier < index && step.op === 'fork');
    if (op === 'reap') yield steps.filter((_, each) => each !== index && each !== fork);
  }
}

function* simplerThan(scenario: Scenario): Generator<Scenario> {
  const { steps, settings = {} } = scenario;
  for (const fewer of fewerSteps(steps)) yield { ...scenario, steps: fewer };
  for (const knob of Object.keys(settings)) yield { ...scenario, settings: without(settings, [knob]) };
  if (scenario.machine) yield without(scenario, ['machine']);
  for (const [index, step] of steps.entries()) {
    for (const fields of OPTIONAL_FIELDS.filter((each) => each.some((field) => field in step))) {
      yield { ...scenario, steps: steps.with(index, without(step, fields)) };
    }
  }
}

function isValid(scenario: Scenario): boolean {
  try {
    validateScenario(scenario);
    return true;
  } catch (error) {
    if (error instanceof ScenarioError) return false;
    throw error;
  }
}

/**
 * Simplifies a failing scenario until no one step, setting or field can go, or the time is up.
 *
 * @param attempt Gives undefined for a scenario that no longer fails. Otherwise its `scenario` is where to go on from.
 */
export async function shrink<Failure extends { scenario: Scenario }>(
  failure: Failure,
  attempt: (scenario: Scenario) => Promise<Failure | undefined>,
  budgetMs: number,
): Promise<Failure> {
  const deadline = performance.now() + budgetMs;
  const tried = new Set<string>();
  const improve = async ({ scenario }: Failure): Promise<Failure | undefined> => {
    for (const candidate of simplerThan(scenario)) {
      if (performance.now() >= deadline) break;
      const key = JSON.stringify(candidate);
      if (tried.has(key) || !isValid(candidate)) continue;
      tried.add(key);
      const simpler = await attempt(candidate);
      if (simpler) return simpler;
    }
    return undefined;
  };
  let simplest = failure;
  for (let simpler; (simpler = await improve(simplest));) simplest = simpler;
  return simplest;
}
