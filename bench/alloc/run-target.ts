import { setTimeout } from 'node:timers/promises';
import { median } from '#lib/common/statistics';
import { inTurn } from '#lib/measure/interleave';
import { printVerdict, type Verdict } from '../common/report';
import { type Contender, Runner } from './contenders';
import type { Samples, Target } from './targets';

/** For a contender's collector threads to finish, so that they do not slow the next contender. */
const SETTLE_MS = 15;

async function sample({ contenders, order, rounds, fresh }: Target): Promise<Samples> {
  const samples: Samples = new Map(contenders.map((contender) => [contender, []]));
  const runners = new Map(fresh ? [] : contenders.map((contender) => [contender, new Runner(contender)]));
  // Round 0 is not counted: memory that the machine has never used is slow, and so is code not yet compiled.
  for (let round = rounds > 1 ? 0 : 1; round <= rounds; round++) {
    for (const contender of inTurn(contenders, round)) {
      const runner = runners.get(contender) ?? new Runner(contender);
      const figure = await runner.run(order);
      if (round > 0) samples.get(contender)!.push(figure);
      await (fresh ? runner.stop() : setTimeout(SETTLE_MS));
    }
  }
  await Promise.all([...runners.values()].map((runner) => runner.stop()));
  return samples;
}

/** Measures a target, and prints its verdict and each contender's figures. */
export async function runTarget(target: Target): Promise<Verdict> {
  const samples = await sample(target);
  const ratio = (a: Contender, b: Contender): number =>
    median(samples.get(a)!.map((figure, round) => figure / samples.get(b)![round]!));
  const verdict = target.judge(samples, ratio);
  printVerdict(target.name, verdict);
  for (const [{ name }, figures] of samples) {
    if (figures.length === 1) continue;
    const range = `${target.format(Math.min(...figures))} to ${target.format(Math.max(...figures))}`;
    console.log(`         ${name.padEnd(19)}${target.format(median(figures)).padStart(9)}   (${range})`);
  }
  return verdict;
}
