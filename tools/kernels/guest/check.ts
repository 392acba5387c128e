// Repeats each scenario until it has a verdict, and shrinks a disagreement.
import { release } from 'node:os';
import { checkScenario, shrinkDisagreement } from '#lib/check/judging/check-one';
import { nearestKernel } from '#lib/check/probing/nearest';
import type { Finding } from '#lib/check/report';
import type { Scenario } from '#lib/model/scenario/types';
import { answerEach } from './session';

const SHRINK_BUDGET_MS = 60_000;

export interface Checked {
  scenario: Scenario;
  finding: Finding;
}

void answerEach(async (runner, scenario): Promise<Checked> => {
  const model = { kernel: nearestKernel(release()) };
  const finding = await checkScenario(runner, scenario, model);
  if (finding.verdict === 'disagree') {
    finding.disagreement = await shrinkDisagreement(runner, finding.disagreement, model, SHRINK_BUDGET_MS);
  }
  return { scenario, finding };
});
