import { execFile, execFileSync } from 'node:child_process';
import { promisify } from 'node:util';
import { formatBytes, formatPercent, MiB } from '#lib/common/sizes';
import { median } from '#lib/common/statistics';
import { inTurn } from '#lib/measure/interleave';
import { type NamedVerdict, times } from '../common/report';
import { bestPeer, geometricMean, medianOf, speed } from './figures';
import type { Result } from './measure';
import { subject } from './programs';
import type { Shrinkage } from './subjects/shrink';
import { register, requiredRegister, stock, type Variant } from './variants';

const START_ROUNDS = 31;

function allowedRssBytes(stockBytes: number): number {
  return 1.15 * stockBytes + 16 * MiB;
}

function judgeRss(name: string, bytes: number, stockBytes: number): NamedVerdict {
  const text = `${formatBytes(bytes)} against stock's ${formatBytes(stockBytes)} (at most 1.15× plus 16 MiB)`;
  return { name, text, met: bytes <= allowedRssBytes(stockBytes) };
}

function judgeSpeed(name: string, ratio: number, least: number): NamedVerdict[] {
  return Number.isNaN(ratio) ? [] : [{ name, text: `${times(ratio)} (at least ${least}×)`, met: ratio >= least }];
}

export function judgePrograms(results: readonly Result[]): NamedVerdict[] {
  const overStock = (result: Result): number => speed(result, 'register');
  const overPeer = (result: Result): number => speed(result, 'register', bestPeer(result));
  if (Number.isNaN(geometricMean(results, overStock))) return [];
  const peak = (result: Result, variant: string): number => medianOf(result, variant, 'peakRssBytes');
  const fullness = (result: Result): number => peak(result, 'register') / allowedRssBytes(peak(result, 'stock'));
  const slowest = results.toSorted((a, b) => overStock(a) - overStock(b))[0]!;
  const fullest = results.toSorted((a, b) => fullness(b) - fullness(a))[0]!;
  return [
    ...judgeSpeed('speed over stock, geometric mean', geometricMean(results, overStock), 1.3),
    ...judgeSpeed("speed over each program's best peer, geometric mean", geometricMean(results, overPeer), 1.1),
    ...judgeSpeed(`speed over stock, the worst program (${slowest.name})`, overStock(slowest), 0.97),
    judgeRss(`peak RSS, the worst program (${fullest.name})`, peak(fullest, 'register'), peak(fullest, 'stock')),
  ];
}

async function shrink({ flags }: Variant, kind: string): Promise<Shrinkage> {
  const { stdout } = await promisify(execFile)(process.execPath, [...flags, '--expose-gc', subject('shrink'), kind]);
  return JSON.parse(stdout) as Shrinkage;
}

/** No figure here is a time, so the processes idle side by side. */
export async function judgeShrinking(): Promise<NamedVerdict[]> {
  const verdicts = ['objects', 'Buffers'].map(async (kind): Promise<NamedVerdict[]> => {
    const [ours, theirs] = await Promise.all([shrink(register, kind), shrink(stock, kind)]);
    return [
      {
        name: `anonymous memory on huge pages, with 300 MiB of ${kind}`,
        text: `${formatPercent(ours.hugeShare)} against stock's ${formatPercent(theirs.hugeShare)} (at least 85%)`,
        met: ours.hugeShare >= 0.85,
      },
      judgeRss(`idle RSS, when one in 20 of those ${kind} survives`, ours.idleRssBytes, theirs.idleRssBytes),
    ];
  });
  return (await Promise.all(verdicts)).flat();
}

function start({ flags }: Variant): { ms: number; rssBytes: number } {
  const began = performance.now();
  execFileSync(process.execPath, [...flags, '-e', '0']);
  const ms = performance.now() - began;
  const status = execFileSync(process.execPath, [...flags, '-p', 'fs.readFileSync("/proc/self/status", "latin1")']);
  return { ms, rssBytes: 1024 * Number(/VmHWM:\s+(\d+)/.exec(status.toString())![1]) };
}

export function judgeStart(): NamedVerdict[] {
  // The same flag with a file that does nothing shows what Node itself spends on the flag.
  const pairs = [register, requiredRegister].map((ours) => ({
    ours,
    empty: { ...ours, flags: [ours.flags[0]!, subject('empty')] },
  }));
  const all = [stock, ...pairs.flatMap(({ ours, empty }) => [ours, empty])];
  const rounds = Array.from(
    { length: START_ROUNDS },
    (_, round) => new Map(inTurn(all, round).map((variant) => [variant, start(variant)])),
  );
  const more = (variant: Variant, field: 'ms' | 'rssBytes'): number =>
    median(rounds.map((round) => round.get(variant)![field] - round.get(stock)![field]));
  return pairs.map(({ ours, empty }) => ({
    name: `\`node -e 0\` with \`${ours.flags[0]}\``,
    text:
      `${more(ours, 'ms').toFixed(1)} ms and ${formatBytes(more(ours, 'rssBytes'))} more (under 10 ms and 6 MiB); ` +
      `an empty module takes ${more(empty, 'ms').toFixed(1)} ms`,
    met: more(ours, 'ms') < 10 && more(ours, 'rssBytes') < 6 * MiB,
  }));
}
