// Each work returns one figure. Times are in milliseconds.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { setImmediate, setTimeout } from 'node:timers/promises';
import { adopt, alloc, allocAsync, allocShared, inspect } from 'hugepages';
import { parseSmaps } from 'hugepages/host';
import type { Way } from './ways';

export interface Load {
  size: number;
  count: number;
  /** How many of the latest buffers stay alive. */
  live?: number;
}

const PAGE_BYTES = 4096;
const HEAP_OBJECTS = 500_000;

function touch(buffer: Uint8Array): Uint8Array {
  for (let offset = 0; offset < buffer.length; offset += PAGE_BYTES) buffer[offset] = 1;
  return buffer;
}

function mappingCount(): number {
  return readFileSync('/proc/self/maps', 'latin1').split('\n').length;
}

/** From smaps, so that it does not rest on `inspect`. The process has no other memory on huge pages. */
function coverage(buffer: Uint8Array): number {
  const start = inspect(buffer).address;
  const end = start + BigInt(buffer.length);
  const mappings = parseSmaps(readFileSync('/proc/self/smaps', 'utf8')).filter((m) => m.start < end && m.end > start);
  return mappings.reduce((sum, { anonHugeBytes = 0 }) => sum + anonHugeBytes, 0) / buffer.length;
}

function fillAndDrop({ size, count }: Load, way: Way): void {
  for (let round = 0; round < count; round++) {
    const buffer = way.unsafe(size);
    Uint8Array.prototype.fill.call(buffer, round + 1);
    way.drop(buffer);
  }
}

function takeAndDrop({ size, count }: Load, way: Way): void {
  for (let round = 0; round < count; round++) {
    const buffer = way.unsafe(size);
    buffer[0] = round;
    way.drop(buffer);
  }
}

/** As a server does: objects that stay, objects that come and go, and buffers that are dropped after a while. */
function churnBesideHeap({ size, count, live = 1 }: Load, way: Way): number {
  const objects = Array.from({ length: HEAP_OBJECTS }, (_, id) => ({ id, name: `object ${id}` }));
  const buffers: Uint8Array[] = [];
  const run = (): number => {
    const began = performance.now();
    for (let round = 0; round < count; round++) {
      buffers[round % live] = way.unsafe(size).fill(round + 1);
      for (let id = 0; id < 1000; id++) objects[((round % 20) * 1000 + id) % objects.length] = { id, name: 'new' };
    }
    return (performance.now() - began) / count;
  };
  run();
  return run();
}

/** The time of one round, with the finalizers that the rounds leave for the event loop. */
async function timeRounds(rounds: typeof fillAndDrop, load: Load, way: Way): Promise<number> {
  rounds({ size: load.size, count: Math.ceil(load.count / 8) }, way);
  await setImmediate();
  const began = performance.now();
  rounds(load, way);
  await setImmediate();
  return (performance.now() - began) / load.count;
}

/** Loads the addon and starts the thread pool, which no figure is about. */
async function warmUp(): Promise<void> {
  await allocAsync(1, { huge: false });
}

async function longestBlock(work: () => Promise<unknown>): Promise<number> {
  let [last, longest] = [performance.now(), 0];
  const note = (): void => {
    longest = Math.max(longest, performance.now() - last);
    last = performance.now();
  };
  const timer = setInterval(note, 1);
  await work();
  await setTimeout(5);
  clearInterval(timer);
  return longest;
}

export const works = {
  coverage: ({ size }: Load): number => coverage(touch(alloc(size))),
  sharedCoverage: ({ size }: Load): number => coverage(touch(allocShared(size))),
  async adoptedCoverage({ size }: Load): Promise<number> {
    const buffer = touch(Buffer.alloc(size));
    await adopt(buffer);
    return coverage(buffer);
  },

  async firstTouch({ size }: Load, way: Way): Promise<number> {
    await warmUp();
    const began = performance.now();
    touch(way.zeroed(size));
    return performance.now() - began;
  },
  churn: (load: Load, way: Way): Promise<number> => timeRounds(fillAndDrop, load, way),
  churnBesideHeap,
  smallChurn: (load: Load, way: Way): Promise<number> => timeRounds(takeAndDrop, load, way),

  async asyncBlock({ size }: Load): Promise<number> {
    await warmUp();
    return longestBlock(() => allocAsync(size));
  },
  /** Processor time over elapsed time. */
  async asyncCores({ size }: Load): Promise<number> {
    await warmUp();
    const [began, usedBefore] = [performance.now(), process.cpuUsage()];
    await allocAsync(size);
    const { user, system } = process.cpuUsage(usedBefore);
    return (user + system) / 1000 / (performance.now() - began);
  },

  /** In a process of its own, since this one has imported it. */
  importTime(): number {
    const program = 'const began = performance.now(); require("hugepages"); performance.now() - began';
    return Number(execFileSync(process.execPath, ['-p', program], { cwd: __dirname, encoding: 'utf8' }));
  },

  async residentRatio({ size, count }: Load, way: Way): Promise<number> {
    await warmUp();
    const before = process.memoryUsage.rss();
    const kept = Array.from({ length: count }, () => way.zeroed(size).fill(1));
    return (process.memoryUsage.rss() - before) / (kept.length * size);
  },
  /** The whole process's, in bytes. */
  droppedPeak({ size, count }: Load, way: Way): number {
    for (let round = 0; round < count; round++) touch(way.zeroed(size));
    return process.resourceUsage().maxRSS * 1024;
  },
  async mappingGrowth(load: Load, way: Way): Promise<number> {
    await warmUp();
    const before = mappingCount();
    takeAndDrop(load, way);
    return mappingCount() - before;
  },
};
