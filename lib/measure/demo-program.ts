// The demo's unmodified program: it fills a Map with objects. It takes their number, and prints a ProgramRun.
import { readFileSync } from 'node:fs';

export interface ProgramRun {
  ms: number;
  /** The share of its anonymous memory on huge pages. Absent where /proc does not say. */
  coverage?: number;
}

function coverage(): number | undefined {
  try {
    const text = readFileSync('/proc/self/smaps_rollup', 'latin1');
    const kiB = (field: string): number => Number(new RegExp(`^${field}: +(\\d+)`, 'm').exec(text)![1]);
    return kiB('AnonHugePages') / kiB('Anonymous');
  } catch {
    return undefined;
  }
}

const count = Number(process.argv[2]);
const began = performance.now();
const users = new Map<string, object>();
for (let id = 0; id < count; id++) users.set(`user ${id}`, { id, scores: [id, id / 3] });
const run: ProgramRun = { ms: performance.now() - began, coverage: coverage() };
console.log(JSON.stringify(run));
