// A quick look at the allocator and at register on this machine, beside stock Node.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { alloc, allocUnsafe, free, inspect, type Report, trim } from '../alloc';
import { MiB } from '../common/sizes';
import { median } from '../common/statistics';
import type { ProgramRun } from './demo-program';
import { REGISTER_PATH } from './run/environment';

const ROUNDS = 3;
const REUSE_BYTES = 8 * MiB;
const REUSES = 24;
/** About what an object of demo-program.ts takes, with its key. */
const OBJECT_BYTES = 256;

export interface Race {
  work: 'first-fill' | 'reuse';
  bytes: number;
  /** Medians, for one buffer. */
  hugepagesMs: number;
  bufferMs: number;
  speedup: number;
}

/** An unmodified program with and without register, by medians; or the reason why register is not active. */
export type ProgramRace =
  | { objects: number; register: ProgramRun; stock: ProgramRun; speedup: number; standDown?: undefined }
  | { standDown: string };

export interface Demo {
  /** What the kernel delivered for a filled buffer of each kind. */
  hugepages: Report;
  buffer: Report;
  races: Race[];
  program: ProgramRace;
}

async function time(work: () => void, repeats: number): Promise<number> {
  await setImmediate();
  const began = performance.now();
  for (let repeat = 0; repeat < repeats; repeat++) work();
  return (performance.now() - began) / repeats;
}

async function race(
  work: Race['work'],
  bytes: number,
  repeats: number,
  ours: () => void,
  stock: () => void,
): Promise<Race> {
  const rounds: [number, number][] = [];
  for (let round = 0; round < ROUNDS; round++) {
    trim();
    rounds.push([await time(ours, repeats), await time(stock, repeats)]);
  }
  const hugepagesMs = median(rounds.map(([ms]) => ms));
  const bufferMs = median(rounds.map(([, ms]) => ms));
  return { work, bytes, hugepagesMs, bufferMs, speedup: bufferMs / hugepagesMs };
}

function runNode(args: string[]): string {
  return execFileSync(process.execPath, args, { encoding: 'utf8' }).trim();
}

function raceProgram(objects: number): ProgramRace {
  const flags = ['--require', REGISTER_PATH];
  const question = 'require(process.argv[1]).stats().register.reason?.message ?? ""';
  const standDown = runNode([...flags, '--print', question, require.resolve('hugepages')]);
  if (standDown) return { standDown };

  const args = [join(__dirname, 'demo-program.js'), String(objects)];
  const rounds = Array.from({ length: ROUNDS }, () =>
    [[...flags, ...args], args].map((each) => JSON.parse(runNode(each)) as ProgramRun),
  );
  const middleRun = (side: number): ProgramRun =>
    rounds.map((round) => round[side]!).sort((a, b) => a.ms - b.ms)[Math.floor(ROUNDS / 2)]!;
  const [register, stock] = [middleRun(0), middleRun(1)];
  return { objects, register, stock, speedup: stock.ms / register.ms };
}

export async function runDemo(bytes: number): Promise<Demo> {
  const sample = alloc(bytes, { populate: true }).fill(1);
  const hugepages = inspect(sample);
  free(sample);
  const buffer = inspect(Buffer.alloc(bytes).fill(1));

  const reuseBytes = Math.min(bytes, REUSE_BYTES);
  const races = [
    await race(
      'first-fill',
      bytes,
      1,
      () => free(alloc(bytes).fill(1)),
      () => Buffer.alloc(bytes).fill(1),
    ),
    await race(
      'reuse',
      reuseBytes,
      REUSES,
      () => free(allocUnsafe(reuseBytes).fill(1)),
      () => Buffer.allocUnsafeSlow(reuseBytes).fill(1),
    ),
  ];
  trim();
  return { hugepages, buffer, races, program: raceProgram(Math.ceil(Math.min(bytes, 256 * MiB) / OBJECT_BYTES)) };
}
