import { formatBytes, GiB, KiB, MiB } from '#lib/common/sizes';
import { times, type Verdict } from '../common/report';
import type { Order } from './child';
import { type Contender, limit, ours, peers, pool, stock, stockPooled, typedarrayPool } from './contenders';

/** Each contender's figures, one a round. */
export type Samples = Map<Contender, number[]>;

export interface Target {
  name: string;
  order: Omit<Order, 'way'>;
  contenders: Contender[];
  rounds: number;
  /** Whether each figure needs a process that has done nothing yet. */
  fresh: boolean;
  format(figure: number): string;
  /** `ratio(a, b)` is the median over the rounds of a's figure over b's. */
  judge(samples: Samples, ratio: (a: Contender, b: Contender) => number): Verdict;
}

function duration(ms: number): string {
  const [value, unit] = ms >= 1 ? [ms, 'ms'] : ms >= 1e-3 ? [ms * 1e3, 'µs'] : [ms * 1e6, 'ns'];
  return `${Number(value.toPrecision(3))} ${unit}`;
}

function race(name: string, order: Target['order'], overStock: number, rounds = 7): Target {
  const judge: Target['judge'] = (_, ratio) => {
    const overPeers = Math.min(...peers.map((peer) => ratio(peer, ours)));
    const text = `${times(ratio(stock, ours))} stock (target ${overStock}×), ${times(overPeers)} the best peer (1×)`;
    return { text, met: ratio(stock, ours) >= overStock && overPeers >= 1 };
  };
  return { name, order, contenders: [ours, stock, ...peers], rounds, fresh: true, format: duration, judge };
}

function pooled(name: string, order: Target['order'], base: Contender, most: number): Target {
  const judge: Target['judge'] = (_, ratio) => ({
    text: `${times(ratio(pool, base))} the time of ${base.name} (at most ${most}×)`,
    met: ratio(pool, base) <= most,
  });
  return { name, order, contenders: [pool, base, typedarrayPool], rounds: 15, fresh: false, format: duration, judge };
}

/** Judged by the worst round. */
function bound(
  name: string,
  order: Target['order'],
  format: Target['format'],
  side: 'most' | 'least',
  edge: number,
  rounds = 1,
): Target {
  const judge: Target['judge'] = (samples) => {
    const worst = (side === 'most' ? Math.max : Math.min)(...samples.get(ours)!);
    return {
      text: `${format(worst)} (at ${side} ${format(edge)})`,
      met: side === 'most' ? worst <= edge : worst >= edge,
    };
  };
  return { name, order, contenders: [ours], rounds, fresh: true, format, judge };
}

const percent = (share: number): string => `${Number((share * 100).toFixed(1))}%`;
const once = (work: Order['work'], size: number): Target['order'] => ({ work, size, count: 1 });

export const targets: Target[] = [
  bound('coverage: alloc of 128 MiB', once('coverage', 128 * MiB), percent, 'least', 1),
  bound('coverage: allocShared', once('sharedCoverage', 128 * MiB), percent, 'least', 126 / 128),
  bound('coverage: adopt', once('adoptedCoverage', 128 * MiB), percent, 'least', 126 / 128),
  race('touch: first touch of 512 MiB', once('firstTouch', 512 * MiB), 5),
  ...[8, 128].map((live) =>
    race(
      `heap: 1 MiB beside 500,000 objects, ${live} alive`,
      { work: 'churnBesideHeap', size: MiB, count: 512, live },
      1,
      3,
    ),
  ),
  ...[64 * KiB, MiB, 8 * MiB, 64 * MiB].map((size) =>
    pooled(`pool: alloc, fill, free, ${formatBytes(size)}`, { work: 'churn', size, count: GiB / size }, limit, 1.15),
  ),
  ...[64, 512, 4 * KiB].map((size) =>
    pooled(
      `pool: alloc and free, ${formatBytes(size)}`,
      { work: 'smallChurn', size, count: size > KiB ? 50_000 : 200_000 },
      stockPooled,
      1.5,
    ),
  ),
  bound('async: longest block in allocAsync of 1 GiB', once('asyncBlock', GiB), duration, 'most', 10, 7),
  bound('async: cores in use', once('asyncCores', GiB), (cores) => cores.toFixed(2), 'least', 1.5, 3),
  bound('start: importing the package', once('importTime', 0), duration, 'most', 15, 7),
  bound('memory: RSS over 20,000 x 20 kB', { work: 'residentRatio', size: 20_000, count: 20_000 }, times, 'most', 1.15),
  bound(
    'memory: RSS over 100 x 2.1 MiB',
    { work: 'residentRatio', size: Math.round(2.1 * MiB), count: 100 },
    times,
    'most',
    1.15,
  ),
  bound(
    'memory: peak of 80 dropped 64 MiB buffers',
    { work: 'droppedPeak', size: 64 * MiB, count: 80 },
    formatBytes,
    'most',
    768 * MiB,
    3,
  ),
  bound(
    'memory: mappings after 100,000 pairs of 2 MiB',
    { work: 'mappingGrowth', size: 2 * MiB, count: 100_000 },
    String,
    'most',
    1999,
  ),
];
