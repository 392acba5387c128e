// Bars grow from the line of stock Node: to the right for a gain, and to the left for a loss.
import { times } from '../common/report';
import { box, chart, legend, line, MARGIN, text } from '../common/svg';
import { bestPeer, geometricMean, speed } from './figures';
import type { Result } from './measure';

const BARS_LEFT = 230;
const BARS_WIDTH = 500;
const BAR_HEIGHT = 11;
const ROW_HEIGHT = 46;
const TOP = 88;

const SERIES = [
  { className: 'first', label: 'hugepages/register', of: (result: Result) => speed(result, 'register') },
  { className: 'second', label: 'the same on small pages', of: (result: Result) => speed(result, 'small-pages') },
  { className: 'plain', label: "the program's best peer", of: (result: Result) => speed(result, bestPeer(result)) },
];

export function drawPrograms(results: readonly Result[], method: string): string {
  const rows = results
    .map((result) => ({ name: result.name, work: result.work, speeds: SERIES.map(({ of }) => of(result)) }))
    .sort((a, b) => b.speeds[0]! - a.speeds[0]!);
  const speeds = SERIES.map(({ of }) => geometricMean(results, of));
  rows.unshift({ name: 'Geometric mean', work: `of ${results.length} programs`, speeds });

  const all = rows.flatMap((row) => row.speeds);
  const [least, most] = [Math.min(0.95, ...all), Math.max(1.2, ...all)];
  const x = (ratio: number): number => BARS_LEFT + (BARS_WIDTH * (ratio - least)) / (most - least);
  const bottom = TOP + rows.length * ROW_HEIGHT;
  const parts = rows.flatMap((row, index) => {
    const y = TOP + index * ROW_HEIGHT;
    const bars = row.speeds.flatMap((ratio, series) => {
      const [top, left, right] = [y + series * (BAR_HEIGHT + 1), x(Math.min(1, ratio)), x(Math.max(1, ratio))];
      return [
        box(left, top, right - left, BAR_HEIGHT, SERIES[series]!.className),
        text(right + 5, top + 10, 'note', times(ratio)),
      ];
    });
    return [text(MARGIN, y + 14, 'heading', row.name), text(MARGIN, y + 29, 'note', row.work), ...bars];
  });
  parts.push(
    ...legend(
      MARGIN,
      54,
      SERIES.map(({ className, label }) => [className, label]),
    ),
    text(x(1), TOP - 10, 'note', 'stock Node', 'middle'),
    line(
      [
        [x(1), TOP - 5],
        [x(1), bottom - 6],
      ],
      'ink',
    ),
  );
  return chart('Speed of unmodified programs, relative to stock Node', parts, bottom, [
    'The peers are glibc, jemalloc and mimalloc, each set to use huge pages.',
    method,
  ]);
}
