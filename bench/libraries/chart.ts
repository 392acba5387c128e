import { describeGain, formatValue } from '#lib/measure/wording';
import { box, chart, legend, line, MARGIN, text, WIDTH } from '../common/svg';
import type { Comparison } from './measure';
import { type Side, SIDES } from './task';

const BARS_LEFT = 320;
const BARS_WIDTH = 290;
const BAR_HEIGHT = 12;
const ROW_HEIGHT = 38;
const HEADING_HEIGHT = 30;
const TOP = 62;
const COLOURS: Record<Side, string> = { plain: 'plain', hugepages: 'first' };

/** Each pair has a scale of its own, on which the longer interval ends at the full width. */
function row(comparison: Comparison, y: number): string[] {
  const longestNs = Math.max(...SIDES.map((side) => comparison[side].high));
  const x = (ns: number): number => Math.round(BARS_LEFT + (BARS_WIDTH * ns) / longestNs);
  const bars = SIDES.flatMap((side, index) => {
    const { median, low, high } = comparison[side];
    const top = y + index * (BAR_HEIGHT + 2);
    return [
      box(BARS_LEFT, top, x(median) - BARS_LEFT, BAR_HEIGHT, COLOURS[side]),
      line(
        [low, high].map((end) => [x(end), top + BAR_HEIGHT / 2]),
        'ink',
      ),
      text(x(high) + 5, top + 10, 'note', formatValue(median, 'ns')),
    ];
  });
  const { name, gain } = comparison;
  return [
    text(MARGIN, y + 17, 'name', name),
    ...bars,
    text(WIDTH - MARGIN, y + 17, gain.effect, describeGain(gain, 'ns'), 'end'),
  ];
}

export function drawChart(comparisons: readonly Comparison[], footnote: string): string {
  const parts = legend(BARS_LEFT, 54, [
    [COLOURS.plain, 'plain Node'],
    [COLOURS.hugepages, 'hugepages'],
  ]);
  let y = TOP;
  for (const fresh of [true, false]) {
    parts.push(text(MARGIN, y + 16, 'heading', fresh ? 'Work on new memory' : 'Work on memory that is already there'));
    y += HEADING_HEIGHT;
    for (const comparison of comparisons.filter((each) => each.fresh === fresh)) {
      parts.push(...row(comparison, y));
      y += ROW_HEIGHT;
    }
  }
  return chart('Time that npm libraries take, without and with hugepages', parts, y, [footnote]);
}
