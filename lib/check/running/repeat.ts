import { setTimeout } from 'node:timers/promises';
import type { Scenario } from '../../model/scenario/types';
import type { Difference } from '../judging/compare';
import { type Estimate, estimate, type Run } from '../judging/estimate';
import { readDisturbances, watchIdle } from './interference';
import type { Runner } from './runner';

const LONGEST_WATCH_MS = 500;
const BACK_OFF_MS = 3;

const CONFIRMING_RUNS = 5;
/** A pause several times as long as the run sees whatever is regular enough to land in every run. */
const PAUSE_PER_RUN = 4;
const SHORTEST_PAUSE_MS = 40;

/** Runs the scenario again and again, with a new estimate each time, until the caller is satisfied. */
export async function* repeat(runner: Runner, scenario: Scenario, mostRuns: number): AsyncGenerator<Estimate> {
  const runs: Run[] = [];
  // A controller has the machine to itself, and drives khugepaged on purpose.
  const shared = !runner.controller;
  const disturbances = (): string => (shared ? readDisturbances(runner.testbed) : '');
  let runMs = 0;
  while (runs.length < mostRuns) {
    if (runs.at(-1)?.noisy.size) await setTimeout(BACK_OFF_MS * runs.length);
    const noisy = new Set(shared && runs.length > 0 ? await watchIdle(Math.min(runMs, LONGEST_WATCH_MS)) : []);
    const [disturbancesBefore, startMs] = [disturbances(), performance.now()];
    const observed = await runner.run(scenario, noisy);
    runMs = performance.now() - startMs;
    runs.push({ observed, noisy, disturbed: disturbances() !== disturbancesBefore });
    yield estimate(runs);
  }
}

/**
 * Whether counters above the prediction are the scenario's own doing: they must come back unchanged in every run,
 * and never move in between. A neighbour that keeps in step with the runs can pass the shorter test of `repeat`.
 */
export async function confirmExcess(
  runner: Runner,
  scenario: Scenario,
  { stepIndex, differences }: { stepIndex: number; differences: readonly Difference[] },
  deadline: number,
): Promise<boolean> {
  for (let run = 0; run < CONFIRMING_RUNS; run++) {
    const [noisy, startMs] = [new Set<string>(), performance.now()];
    const { counters = {} } = (await runner.run(scenario, noisy))[stepIndex] ?? {};
    const pauseMs = Math.max(PAUSE_PER_RUN * (performance.now() - startMs), SHORTEST_PAUSE_MS);
    if (performance.now() + pauseMs > deadline) return false;
    for (const name of await watchIdle(pauseMs)) noisy.add(name);
    if (differences.some(({ field, real }) => noisy.has(field) || counters[field] !== real)) return false;
  }
  return true;
}
