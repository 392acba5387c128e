// What the guest's programs that run scenarios have in common.
import { readFileSync } from 'node:fs';
import { generateScenario } from '#lib/check/generating/random-scenario';
import { Runner } from '#lib/check/running/runner';
import { MiB } from '#lib/common/sizes';
import type { Scenario } from '#lib/model/scenario/types';
import { GuestController } from './controller';
import { writableKnobs } from './knobs';
import { PAGE_BYTES } from './memory';

/** A number stands for the random scenario of that seed, which depends on the kernel's knobs. */
export type Entry = Scenario | number;

/** Prints one line of JSON for each entry of /job/scenarios.json. */
export async function answerEach(answer: (runner: Runner, scenario: Scenario) => Promise<object>): Promise<void> {
  const controller = await GuestController.start();
  const control = { knobs: writableKnobs(), swapBytes: 256 * MiB, hugetlbPages: 8 };
  const abilities = { pageBytes: PAGE_BYTES, hugePageBytes: 2 * MiB, pins: true, control };
  const runner = new Runner(controller);
  for (const entry of JSON.parse(readFileSync('/job/scenarios.json', 'utf8')) as Entry[]) {
    const scenario = typeof entry === 'number' ? generateScenario(entry, abilities) : entry;
    console.log(JSON.stringify(await answer(runner, scenario)));
  }
  await runner.close();
  await controller.close();
}
