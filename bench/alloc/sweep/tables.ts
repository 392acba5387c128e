import { formatBytes, MiB } from '#lib/common/sizes';
import { formatValue } from '#lib/measure/wording';
import { markdownTable, times } from '../../common/report';
import type { Sample } from './child';
import { judgeCell, speedOverBestPeer } from './judge';
import { bestPeer, type Cell, LOOP_NAMES, OURS, type Place } from './measure';

export function placeName({ node, loop }: Omit<Place, 'bytes'>): string {
  return `${node}, ${LOOP_NAMES[loop]}`;
}

/** The cells of each Node and loop. */
export function byPlace(cells: readonly Cell[]): [name: string, cells: Cell[]][] {
  return [...new Set(cells.map(placeName))].map((name) => [name, cells.filter((cell) => placeName(cell) === name)]);
}

function sizeName(bytes: number): string {
  return bytes % 1024 === 0 ? formatBytes(bytes) : `${bytes.toLocaleString('en-US')} B`;
}

function figure(sample: Sample | undefined): string {
  return sample ? `${formatValue(sample.ns, 'ns')} / ${Math.round(sample.peakRssBytes / MiB)}` : '';
}

function speeds(cell: Cell): string[] {
  return OURS.map((way) => speedOverBestPeer(cell, way)).map((ratio) => (ratio === undefined ? '' : times(ratio)));
}

function terminalRow(cells: readonly string[]): string {
  return cells.map((cell) => cell.padStart(15)).join('');
}

export function printHeading(place: Omit<Place, 'bytes'>, contenders: readonly string[]): void {
  console.log(`\n${placeName(place)}: time of a buffer / peak RSS in MiB`);
  console.log(terminalRow(['size', ...contenders, ...OURS.map((way) => `${way}/best`)]));
}

export function printCell(cell: Cell): void {
  console.log(terminalRow([sizeName(cell.bytes), ...Object.values(cell.figures).map(figure), ...speeds(cell)]));
  for (const { target, way, ratio } of judgeCell(cell).filter(({ met }) => !met)) {
    const measure = target.name.split(': ')[1]!;
    console.log(`${' '.repeat(18)}missed, ${way}: ${measure} is ${times(ratio)} (${target.side} ${target.edge}×)`);
  }
}

/** One table for each Node and loop, folded away. */
export function sweepTables(cells: readonly Cell[]): string {
  const heading = ['size', ...OURS, 'stock', 'best peer', 'which', ...OURS.map((way) => `${way} over the best peer`)];
  const row = (cell: Cell): string[] => [
    sizeName(cell.bytes),
    ...[...OURS, 'stock'].map((name) => figure(cell.figures[name])),
    figure(bestPeer(cell)),
    bestPeer(cell)?.name ?? '',
    ...speeds(cell),
  ];
  return byPlace(cells)
    .map(([name, ofPlace]) => {
      const table = markdownTable([heading, ...ofPlace.map(row)], 'rrrrrlr');
      return `<details><summary>${name}: time of a buffer / peak RSS in MiB</summary>\n\n${table}\n\n</details>`;
    })
    .join('\n');
}
