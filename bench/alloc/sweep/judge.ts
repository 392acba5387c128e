import { KiB, MiB } from '#lib/common/sizes';
import { times, type NamedVerdict } from '../../common/report';
import { bestPeer, type Cell, OURS } from './measure';

export interface Target {
  name: string;
  ways: readonly string[];
  leastBytes: number;
  mostBytes: number;
  /** Absent where the contender that it is measured against did not run. */
  ratio(cell: Cell, way: string): number | undefined;
  side: 'at least' | 'at most' | 'under';
  edge: number;
}

function over(numerator: number | undefined, denominator: number | undefined): number | undefined {
  return numerator === undefined || denominator === undefined ? undefined : numerator / denominator;
}

export const speedOverBestPeer: Target['ratio'] = (cell, way) => over(bestPeer(cell)?.ns, cell.figures[way]?.ns);
export const rssOverLeanestPeer: Target['ratio'] = (cell, way) =>
  over(cell.figures[way]?.peakRssBytes, bestPeer(cell, 'peakRssBytes')?.peakRssBytes);
const speedOverStock: Target['ratio'] = ({ figures }, way) => over(figures['stock']?.ns, figures[way]?.ns);
const rssOverMimalloc: Target['ratio'] = ({ figures }, way) =>
  over(figures[way]?.peakRssBytes, figures['mimalloc']?.peakRssBytes);

const dropped = { ways: ['dropped'], leastBytes: 64 * KiB, mostBytes: 32 * MiB };
const freed = { ...dropped, ways: ['freed'] };

export const TARGETS: Target[] = [
  {
    name: '4 KiB: speed over stock',
    ways: OURS,
    leastBytes: 4 * KiB,
    mostBytes: 4 * KiB,
    ratio: speedOverStock,
    side: 'at least',
    edge: 1,
  },
  {
    name: 'dropped, 64 KiB to 32 MiB: speed over the best peer',
    ...dropped,
    ratio: speedOverBestPeer,
    side: 'at least',
    edge: 0.9,
  },
  {
    name: "dropped, 64 KiB to 32 MiB: peak RSS over mimalloc's",
    ...dropped,
    ratio: rssOverMimalloc,
    side: 'at most',
    edge: 1.25,
  },
  {
    name: 'freed, 64 KiB to 32 MiB: speed over the best peer',
    ...freed,
    ratio: speedOverBestPeer,
    side: 'at least',
    edge: 0.7,
  },
  {
    name: "freed, 64 KiB to 32 MiB: peak RSS over the leanest peer's",
    ...freed,
    ratio: rssOverLeanestPeer,
    side: 'under',
    edge: 1,
  },
  {
    name: 'from 32 MiB: speed over the best peer',
    ways: OURS,
    leastBytes: 32 * MiB,
    mostBytes: Infinity,
    ratio: speedOverBestPeer,
    side: 'at least',
    edge: 1.5,
  },
  {
    name: 'freed, from 64 MiB: speed over stock',
    ways: ['freed'],
    leastBytes: 64 * MiB,
    mostBytes: Infinity,
    ratio: speedOverStock,
    side: 'at least',
    edge: 8,
  },
];

export interface Outcome {
  target: Target;
  way: string;
  ratio: number;
  met: boolean;
}

/** Each target that applies to the cell, for each way that ran. */
export function judgeCell(cell: Cell): Outcome[] {
  return TARGETS.filter(({ leastBytes, mostBytes }) => cell.bytes >= leastBytes && cell.bytes <= mostBytes).flatMap(
    (target) =>
      target.ways.flatMap((way) => {
        const ratio = target.ratio(cell, way);
        if (ratio === undefined) return [];
        const { side, edge } = target;
        const met = { 'at least': ratio >= edge, 'at most': ratio <= edge, under: ratio < edge }[side];
        return [{ target, way, ratio, met }];
      }),
  );
}

/** A target is met only if every cell meets it. */
export function judgeSweep(cells: readonly Cell[]): NamedVerdict[] {
  const all = cells.flatMap(judgeCell);
  return TARGETS.flatMap((target) => {
    const outcomes = all.filter((outcome) => outcome.target === target);
    if (outcomes.length === 0) return [];
    const ratios = outcomes.map(({ ratio }) => ratio);
    const held = outcomes.filter(({ met }) => met).length;
    const range = `${times(Math.min(...ratios))} to ${times(Math.max(...ratios))}`;
    const text = `${range}; ${target.side} ${target.edge}× in ${held} of ${outcomes.length} cases`;
    return [{ name: target.name, text, met: held === outcomes.length }];
  });
}
