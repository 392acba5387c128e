import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { GiB, KiB, MiB } from '#lib/common/sizes';
import { median } from '#lib/common/statistics';
import { inTurn } from '#lib/measure/interleave';
import { isPeer, peers } from '../../common/peers';
import type { Sample, Turn } from './child';

/** The odd sizes fill no whole number of pages, and 2,200,001 is just over one huge page. */
export const SIZES = [
  4 * KiB,
  20_001,
  64 * KiB,
  200_001,
  512 * KiB,
  2 * MiB,
  2_200_001,
  8 * MiB,
  11_000_001,
  32 * MiB,
  150_000_001,
  GiB,
];
export const LOOPS = ['sync', 'turning'] as const;
export type Loop = (typeof LOOPS)[number];
export const LOOP_NAMES: Record<Loop, string> = { sync: 'synchronous loop', turning: 'event loop turning' };

/** This package's two contenders: with `free`, and left to the collector. */
export const OURS = ['freed', 'dropped'] as const;
export const CONTENDERS = [...OURS, 'stock', ...peers.map(({ name }) => name)];

/** From this size, stock Node needs so long for one buffer that it gets a single turn. */
const SLOW_STOCK_BYTES = 128 * MiB;

export interface Place {
  node: string;
  loop: Loop;
  bytes: number;
}

export interface Cell extends Place {
  /** Each contender's medians. */
  figures: Partial<Record<string, Sample>>;
}

export interface Plan {
  contenders: readonly string[];
  rounds: number;
  zeroed: boolean;
}

function takeTurn(binary: string, contender: string, turn: Turn): Sample {
  const env = { ...process.env, ...peers.find(({ name }) => name === contender)?.env };
  const args = [join(__dirname, 'child.js'), JSON.stringify(turn)];
  return JSON.parse(execFileSync(binary, args, { env, encoding: 'utf8' })) as Sample;
}

/**
 * Node 24 lets 300 MiB of garbage gather, so a phase must allocate more than that to include a collection.
 * Stock Node would need seconds for it, and spends them on faults whatever the collector does.
 */
function leastBuffers(contender: string, bytes: number): number {
  const [phaseBytes, fewest] = contender === 'stock' ? [64 * MiB, 1] : [512 * MiB, 3];
  return Math.min(4096, Math.max(fewest, Math.ceil(phaseBytes / bytes)));
}

export function measureCell(binary: string, place: Place, { contenders, rounds, zeroed }: Plan): Cell {
  const { bytes, loop } = place;
  const samples = new Map(contenders.map((contender) => [contender, [] as Sample[]]));
  for (let round = 0; round < rounds; round++) {
    for (const contender of inTurn(contenders, round)) {
      if (contender === 'stock' && bytes >= SLOW_STOCK_BYTES && round > 0) continue;
      const buffers = leastBuffers(contender, bytes);
      const sample = takeTurn(binary, contender, {
        way: OURS.find((way) => way === contender) ?? 'buffer',
        bytes,
        zeroed,
        turning: loop === 'turning',
        warmUp: { ms: 60, buffers },
        timed: { ms: 100, buffers },
      });
      samples.get(contender)!.push(sample);
    }
  }
  const medians = (taken: Sample[]): Sample => ({
    ns: median(taken.map(({ ns }) => ns)),
    peakRssBytes: median(taken.map(({ peakRssBytes }) => peakRssBytes)),
  });
  return { ...place, figures: Object.fromEntries([...samples].map(([name, taken]) => [name, medians(taken)])) };
}

/** The peer with the least of `field`, if any peer ran. */
export function bestPeer({ figures }: Cell, field: keyof Sample = 'ns'): (Sample & { name: string }) | undefined {
  const ran = Object.entries(figures).flatMap(([name, sample]) => (isPeer(name) ? [{ name, ...sample! }] : []));
  return ran.sort((a, b) => a[field] - b[field])[0];
}
