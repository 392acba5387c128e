import { explain } from '../../model';
import type { Observation, Scenario } from '../../model/scenario/types';
import { compareSteps, type Difference } from './compare';
import { COMPARED_COUNTERS, CORE_COUNTERS } from './fields';
import { blameNoise, isOnlyExcess, judge, type Judgement } from './judge';
import { type Model, predict } from './model';
import { mirror } from '../probing/mirror';
import { inferAbsentFields } from '../recording/absent';
import { toRecording } from '../recording/record';
import type { Recording } from '../recording/format';
import { confirmExcess, repeat } from '../running/repeat';
import type { Disagreement, Finding } from '../report';
import { isSkip, type Runner } from '../running/runner';
import { shrink } from '../generating/shrink';

const MOST_RUNS = 10;

function asSkipped(error: unknown): Finding {
  if (isSkip(error)) return { verdict: 'skipped', reason: error.message };
  throw error;
}

/** Cuts the scenario after the step that differs. */
function disagreeAt(
  stepIndex: number,
  recording: Omit<Recording, 'kernel'>,
  model: Model,
  differences: Difference[],
): Finding {
  const scenario = { ...recording.scenario, steps: recording.scenario.steps.slice(0, stepIndex + 1) };
  const explained = explain(scenario, { ...model, detail: true });
  const disagreement = {
    scenario,
    observed: recording.observed.slice(0, stepIndex + 1),
    predicted: explained.map(({ observation }) => observation),
    differences,
    explanation: explained.at(-1)?.events.map(({ message }) => message) ?? [],
  };
  return { verdict: 'disagree', disagreement };
}

function unrecordedFields({
  version,
  kernel,
  observed,
  absent = inferAbsentFields(kernel, observed),
}: Recording): string[] {
  if (version !== undefined) return absent;
  return [...absent, ...COMPARED_COUNTERS.filter((name) => !CORE_COUNTERS.includes(name))];
}

export function checkRecording(recording: Recording, model: Model): Finding {
  try {
    const { scenario, observed } = recording;
    const steps = compareSteps(observed, predict(scenario, model), scenario.steps, unrecordedFields(recording));
    const stepIndex = steps.findIndex((differences) => differences.length > 0);
    return stepIndex === -1 ? { verdict: 'agree' } : disagreeAt(stepIndex, recording, model, steps[stepIndex] ?? []);
  } catch (error) {
    return asSkipped(error);
  }
}

interface RepeatOptions {
  /** With it, the runs go on until they also make a recording. */
  onRecording?: (recording: Recording) => void;
  /** No repetition starts after this reading of `performance.now()`. */
  deadline?: number;
}

/** Repeats the scenario until there is a verdict. */
export async function checkScenario(
  runner: Runner,
  scenario: Scenario,
  model: Model,
  { onRecording, deadline = Infinity }: RepeatOptions = {},
): Promise<Finding> {
  try {
    const mirrored = await mirror(runner, scenario, model);
    let predicted: Observation[] | undefined;
    let judgement!: Judgement;
    let observed!: Observation[];
    let recording: Recording | undefined;
    for await (const estimate of repeat(runner, scenario, MOST_RUNS)) {
      observed = estimate.observed;
      judgement = judge(estimate, (predicted ??= predict(mirrored, model)), scenario.steps, runner.testbed.absent);
      const settled = judgement.verdict !== 'inconclusive';
      if (settled && onRecording) recording = toRecording(runner, mirrored, estimate, model);
      if ((settled && (recording || !onRecording)) || performance.now() >= deadline) break;
    }
    if (judgement.verdict === 'disagree' && isOnlyExcess(judgement.differences) && !runner.controller) {
      if (!(await confirmExcess(runner, scenario, judgement, deadline))) return blameNoise(judgement.stepIndex);
    }
    if (recording) onRecording?.(recording);
    if (judgement.verdict !== 'disagree') return judgement;
    return disagreeAt(judgement.stepIndex, { scenario: mirrored, observed }, model, judgement.differences);
  } catch (error) {
    return asSkipped(error);
  }
}

/** The smallest scenario, among those tried in the time, on which the kernel and the model still part. */
export function shrinkDisagreement(
  runner: Runner,
  disagreement: Disagreement,
  model: Model,
  budgetMs: number,
): Promise<Disagreement> {
  const deadline = performance.now() + budgetMs;
  const attempt = async (scenario: Scenario): Promise<Disagreement | undefined> => {
    const finding = await checkScenario(runner, scenario, model, { deadline });
    return finding.verdict === 'disagree' ? finding.disagreement : undefined;
  };
  return shrink(disagreement, attempt, budgetMs);
}
