// One turn of one contender, in a process that does nothing else. It takes a Turn as JSON and prints a Sample.
import { createRequire } from 'node:module';
import { peakRssBytes } from '../../common/memory';

/** A phase ends when it has lasted `ms` and has made `buffers`. */
export interface Phase {
  ms: number;
  buffers: number;
}

export interface Turn {
  way: 'freed' | 'dropped' | 'buffer';
  bytes: number;
  zeroed: boolean;
  /** Whether the event loop turns after each buffer. */
  turning: boolean;
  warmUp: Phase;
  timed: Phase;
}

export interface Sample {
  /** For one buffer. */
  ns: number;
  peakRssBytes: number;
}

const turn = JSON.parse(process.argv[2]!) as Turn;

function chooseWork({ way, bytes, zeroed }: Turn): (value: number) => void {
  if (way === 'buffer') return (value) => (zeroed ? Buffer.alloc(bytes) : Buffer.allocUnsafeSlow(bytes)).fill(value);
  // Loaded only here, so that the other contenders' RSS does not include it.
  const { alloc, allocUnsafe, free } = createRequire(__filename)('hugepages') as typeof import('hugepages');
  const allocate = zeroed ? alloc : allocUnsafe;
  return way === 'freed' ? (value) => free(allocate(bytes).fill(value)) : (value) => allocate(bytes).fill(value);
}

const work = chooseWork(turn);

/** The time of one buffer, with the finalizers that the phase leaves for the event loop. */
function run({ ms, buffers }: Phase): Promise<number> {
  const began = performance.now();
  let count = 0;
  return new Promise((resolve) => {
    const wanted = (): boolean => count < buffers || performance.now() - began < ms;
    const step = (): void => {
      do work((++count % 255) + 1);
      while (!turn.turning && wanted());
      setImmediate(wanted() ? step : () => resolve(((performance.now() - began) * 1e6) / count));
    };
    step();
  });
}

async function main(): Promise<void> {
  await run(turn.warmUp);
  const sample: Sample = { ns: await run(turn.timed), peakRssBytes: peakRssBytes() };
  console.log(JSON.stringify(sample));
}

void main();
