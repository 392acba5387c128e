// Fills memory with objects or Buffers, keeps a scattered few, and idles. It needs --expose-gc, and prints a Shrinkage.
import { setTimeout } from 'node:timers/promises';
import { setFlagsFromString } from 'node:v8';
import { ownBytes } from '../../common/memory';

export interface Shrinkage {
  /** Of the anonymous memory, while all was alive. */
  hugeShare: number;
  idleRssBytes: number;
}

const FULL_BYTES = 300 * 2 ** 20;
const ONE_SURVIVOR_IN = 20;
/** V8 gives back what it can about 8 s into a quiet spell. */
const IDLE_SECONDS = 14;
/** The first finds which pages are nearly empty, and later ones compact them. */
const COLLECTIONS = 3;

const FILLERS: Record<string, (id: number) => unknown> = {
  objects: (id) => ({ id, name: `item ${id}`, scores: [id, id + 0.5, id + 1] }),
  Buffers: (id) => Buffer.alloc(8000 + ((id * 7919) % 56_000), id),
};

function fill(make: (id: number) => unknown): unknown[][] {
  const batches: unknown[][] = [];
  for (let id = 0; ;) {
    const { heapUsed, arrayBuffers } = process.memoryUsage();
    if (heapUsed + arrayBuffers >= FULL_BYTES) return batches;
    batches.push(Array.from({ length: 1000 }, () => make(id++)));
  }
}

async function main(kind: string): Promise<void> {
  const batches = fill(FILLERS[kind]!);
  const hugeShare = ownBytes('smaps_rollup', 'AnonHugePages') / ownBytes('smaps_rollup', 'Anonymous');
  batches.forEach((batch, at) => (batches[at] = batch.filter((_, index) => index % ONE_SURVIVOR_IN === 0)));
  // Left to itself, V8 would keep most of its pages for a long time, and there would be nothing to give back.
  setFlagsFromString('--compact-on-every-full-gc');
  for (let second = 0; second < IDLE_SECONDS; second++) {
    if (second < COLLECTIONS) gc!();
    await setTimeout(1000);
  }
  const { rss, heapUsed, arrayBuffers } = process.memoryUsage();
  if (heapUsed + arrayBuffers > FULL_BYTES / 5) throw new Error('The garbage was not collected');
  const shrinkage: Shrinkage = { hugeShare, idleRssBytes: rss };
  console.log(JSON.stringify({ ...shrinkage, survivors: batches.flat().length }));
}

void main(process.argv[2]!);
