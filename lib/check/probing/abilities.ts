import type { Observation, Step, Traits } from '../../model/scenario/types';
import type { Abilities } from '../generating/random-scenario';
import { isSkip, type Runner } from '../running/runner';

/** What only trying can tell about a kernel. */
export interface TraitsAndAbilities {
  traits: Required<Traits>;
  abilities: Abilities;
}

const tried = new WeakMap<Runner, TraitsAndAbilities>();

async function tryOnNewPage(runner: Runner, op: 'read' | 'pin'): Promise<Observation | undefined> {
  const steps: Step[] = [
    { op: 'mmap', region: 'a', size: runner.testbed.pageBytes },
    { op, region: 'a' },
  ];
  try {
    return (await runner.run({ steps })).at(-1);
  } catch (error) {
    if (isSkip(error)) return undefined;
    throw error;
  }
}

/** Tries once for each runner. */
export async function tryKernel(runner: Runner): Promise<TraitsAndAbilities> {
  const known = tried.get(runner);
  if (known) return known;
  const { pageBytes, hugePageBytes, swapBytes } = runner.testbed;
  const read = await tryOnNewPage(runner, 'read');
  const pin = await tryOnNewPage(runner, 'pin');
  const found = {
    traits: { zeroPage: !read?.rssKb },
    abilities: { pageBytes, hugePageBytes, pins: pin !== undefined && !pin.error, foreignSwap: swapBytes > 0 },
  };
  tried.set(runner, found);
  return found;
}
