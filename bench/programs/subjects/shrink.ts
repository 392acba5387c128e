// Fills memory with objects or Buffers, keeps a scattered few, and idles. It needs --expose-gc, and prints a Shrinkage.
import { setTimeout } from 'node:timers/promises';
import { ownBytes } from '../../common/memory';

export interface Shrinkage {
  /** Of the anonymous memory, while all was alive. */
  hugeShare: number;
  idleRssBytes: number;
}

const FULL_BYTES = 300 * 2 ** 20;
const ONE_SURVIVOR_IN = 20;
/** V8 gives back what it can about 8 s into a quiet spell. */
const IDLE_MS = 14_000;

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
  let batches = fill(FILLERS[kind]!);
  const hugeShare = ownBytes('smaps_rollup', 'AnonHugePages') / ownBytes('smaps_rollup', 'Anonymous');
  batches = batches.map((batch) => batch.filter((_, index) => index % ONE_SURVIVOR_IN === 0));
  gc!();
  await setTimeout(IDLE_MS);
  const shrinkage: Shrinkage = { hugeShare, idleRssBytes: process.memoryUsage.rss() };
  console.log(JSON.stringify({ ...shrinkage, survivors: batches.flat().length }));
}

void main(process.argv[2]!);
