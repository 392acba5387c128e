// A row for each Node and loop: speed on the left, peak RSS on the right, both relative to the peers.
import { formatBytes, GiB, KiB, MiB } from '#lib/common/sizes';
import { box, chart, dot, legend, line, MARGIN, type Point, text } from '../../common/svg';
import { rssOverLeanestPeer, speedOverBestPeer, type Target } from './judge';
import type { Cell } from './measure';
import { byPlace } from './tables';

const PANEL_WIDTH = 320;
const PANEL_HEIGHT = 120;
const ROW_HEIGHT = 172;
const TOP = 92;
const SIZE_TICKS = [4 * KiB, 64 * KiB, 2 * MiB, 32 * MiB, GiB];

const SERIES = [
  { way: 'stock', className: 'plain', label: 'stock Buffer' },
  { way: 'freed', className: 'second', label: 'hugepages, freed' },
  { way: 'dropped', className: 'first', label: 'hugepages, left to the collector' },
];

interface Column {
  title: string;
  left: number;
  ratio: Target['ratio'];
  lossIs: 'below' | 'above';
}

const COLUMNS: Column[] = [
  { title: 'Speed over the fastest peer', left: 62, ratio: speedOverBestPeer, lossIs: 'below' },
  { title: 'Peak RSS over the leanest peer', left: 452, ratio: rssOverLeanestPeer, lossIs: 'above' },
];

/** The powers of two between which a column lies. They hold all of ours; stock may fall off the scale. */
function octaves({ ratio }: Column, cells: readonly Cell[]): [low: number, high: number] {
  const logs = cells.flatMap((cell) => ['freed', 'dropped'].map((way) => Math.log2(ratio(cell, way) ?? 1)));
  const lowest = ratio === speedOverBestPeer ? -4 : -1;
  return [Math.floor(Math.min(lowest, ...logs)), Math.ceil(Math.max(1, ...logs))];
}

function panel(column: Column, [low, high]: [number, number], cells: readonly Cell[], top: number): string[] {
  const { left, ratio, lossIs } = column;
  const [right, bottom] = [left + PANEL_WIDTH, top + PANEL_HEIGHT];
  const x = (bytes: number): number => left + (PANEL_WIDTH * Math.log2(bytes / (4 * KiB))) / Math.log2(GiB / (4 * KiB));
  const y = (value: number): number =>
    Math.min(bottom, top + (PANEL_HEIGHT * (high - Math.log2(value))) / (high - low));
  const across = (value: number, className: string): string =>
    line(
      [
        [left, y(value)],
        [right, y(value)],
      ],
      className,
    );

  const [lossTop, lossBottom] = lossIs === 'below' ? [y(1), bottom] : [top, y(1)];
  const parts = [box(left, lossTop, PANEL_WIDTH, lossBottom - lossTop, 'loss')];
  for (let octave = low; octave <= high; octave++) {
    const label = octave < 0 ? `1/${2 ** -octave}` : `${2 ** octave}×`;
    parts.push(
      across(2 ** octave, octave === 0 ? 'ink' : 'grid'),
      text(left - 6, y(2 ** octave) + 4, 'note', label, 'end'),
    );
  }
  for (const bytes of SIZE_TICKS) parts.push(text(x(bytes), bottom + 15, 'note', formatBytes(bytes), 'middle'));
  for (const { way, className } of SERIES) {
    const points = cells.flatMap((cell): Point[] => {
      const value = ratio(cell, way);
      return value === undefined ? [] : [[x(cell.bytes), Math.max(top, y(value))]];
    });
    if (points.length > 0) parts.push(line(points, `series ${className}`), ...points.map((at) => dot(at, className)));
  }
  return parts;
}

export function drawSweep(cells: readonly Cell[], method: string): string {
  const places = byPlace(cells);
  const parts = [
    ...legend(
      MARGIN,
      54,
      SERIES.toReversed().map(({ className, label }) => [className, label]),
    ),
    ...COLUMNS.map(({ left, title }) => text(left, 80, 'heading', title)),
    ...places.flatMap(([name, ofPlace], row) => {
      const top = TOP + row * ROW_HEIGHT;
      return COLUMNS.flatMap((column) => [
        text(column.left, top + 10, 'note', name),
        ...panel(column, octaves(column, cells), ofPlace, top + 20),
      ]);
    }),
  ];
  return chart('Allocating and filling a buffer, from 4 KiB to 1 GiB', parts, TOP + places.length * ROW_HEIGHT, [
    'The peers are glibc, jemalloc and mimalloc, each set to use huge pages. In the shaded part, a peer wins.',
    'Stock is drawn at the edge where it is off the scale.',
    method,
  ]);
}
