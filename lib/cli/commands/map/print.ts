import { formatBytes } from '../../../common/sizes';
import { printable } from '../../../common/text';
import { isLarge } from '../../../host/diagnosis/mapping-reasons';
import { geometryOf } from '../../../host/pages/geometry';
import type { PageRun } from '../../../host/pages/runs';
import { type Cell, stripOf } from '../../../host/pages/strip';
import { hugeBytesOf } from '../../../host/parse/mapping';
import type { LooseFields } from '../../../host/parse/smaps';
import { describeCoverage, type KnownTotals, knownTotalsOf } from '../../../host/process/totals';
import { bytesCell, namedTable } from '../../output/cells';
import { colour, print, terminalColumns, wrap } from '../../output/terminal';
import type { MapEntry, MemoryMap } from './read';

const GLYPHS: Record<Cell, string> = {
  huge: colour.green('#'),
  mixed: colour.green('+'),
  small: colour.yellow('o'),
  swapped: colour.red('s'),
  zero: colour.cyan('z'),
  empty: colour.dim('.'),
};
const STRIP_MARGIN_COLUMNS = 20;

function hugetlbBytesOf(sizes: LooseFields): number {
  return (sizes.privateHugetlbBytes ?? 0) + (sizes.sharedHugetlbBytes ?? 0);
}

function adviceOf({ flags = [] }: MapEntry): string {
  if (flags.includes('ht')) return 'hugetlb';
  if (flags.includes('nh')) return 'nohuge';
  return flags.includes('hg') ? 'huge' : '';
}

function sizeCells(sizes: LooseFields): string[] {
  const hugetlbBytes = hugetlbBytesOf(sizes);
  return [sizes.sizeBytes, hugetlbBytes || sizes.rssBytes, hugetlbBytes || knownTotalsOf([sizes]).hugeBytes].map(
    bytesCell,
  );
}

function rowOf(mapping: MapEntry): string[] {
  const { start, name, reason } = mapping;
  return [start.toString(16), ...sizeCells(mapping), adviceOf(mapping), reason?.code ?? '', name || '[anon]'];
}

function stripLine(runs: readonly PageRun[], blockBytes: number): string {
  const { cells, cellBytes } = stripOf(runs, blockBytes, Math.max(8, terminalColumns() - STRIP_MARGIN_COLUMNS));
  const scale = cellBytes > blockBytes ? colour.dim(` ${formatBytes(cellBytes)} each`) : '';
  return `  [${cells.map((cell) => GLYPHS[cell]).join('')}]${scale}`;
}

function describeTotals({ pid, name = '' }: Partial<MemoryMap>, totals: KnownTotals): string {
  const { anonHugeBytes: anonymous, shmemHugeBytes: shmem, fileHugeBytes: file } = totals;
  const list = (sizes: Record<string, number | undefined>): string =>
    Object.entries(sizes)
      .flatMap(([label, bytes]) => (bytes ? `${formatBytes(bytes)} ${label}` : []))
      .join(', ');
  const [kinds, others] = [
    list({ anonymous, shmem, file }),
    list({ hugetlb: totals.hugetlbBytes, swap: totals.swapBytes }),
  ];
  const coverage = describeCoverage(totals);
  return [
    pid === undefined ? '' : `${`${printable(name)} (${pid})`.trim()}: `,
    pid === undefined ? coverage.charAt(0).toUpperCase() + coverage.slice(1) : coverage,
    `${kinds && totals.coverage !== undefined ? `: ${kinds}` : ''}.${others && ` Besides that: ${others}.`}`,
  ].join('');
}

function matters(mapping: MapEntry, blockBytes: number): boolean {
  return hugeBytesOf(mapping) + hugetlbBytesOf(mapping) > 0 || isLarge(mapping, blockBytes);
}

function printReasons(shown: readonly MapEntry[]): void {
  const reasons = new Map(shown.flatMap(({ reason }) => (reason ? [[reason.message, reason] as const] : [])));
  for (const { code, message, fix } of reasons.values()) {
    print(`${colour.bold(code)}\n${wrap(printable(message), '  ')}`);
    if (fix !== undefined) print(`  $ ${printable(fix)}`);
  }
  if (reasons.size > 0) print();
}

/** Several rollups may be one process at different times, so they are not added up. */
function printTotals(map: MemoryMap, totals: KnownTotals): void {
  const rollups = map.mappings.filter(({ name }) => name === '[rollup]');
  const sentences =
    rollups.length > 1
      ? rollups.map((rollup, index) => `Rollup ${index + 1}: ${describeTotals({}, knownTotalsOf([rollup]))}`)
      : [describeTotals(map, totals)];
  for (const sentence of sentences) print(colour.bold(wrap(sentence)));
  if (map.sandbox) print(wrap(`${map.sandbox} makes these figures up, and hides any huge pages of the real kernel.`));
}

export function printMap(map: MemoryMap, totals: KnownTotals, all: boolean): void {
  const { blockBytes } = geometryOf(map.mappings, map.pmdSizeBytes);
  const shown = map.mappings.filter((mapping) => all || matters(mapping, blockBytes));
  const loose = (map.loose ?? []).filter((sizes) => all || map.loose!.length === 1 || hugeBytesOf(sizes) > 0);
  const rows = [...shown.map(rowOf), ...loose.map((sizes) => ['-', ...sizeCells(sizes), '', '', '[no address]'])];
  const [heading, ...lines] = namedTable(
    [['ADDRESS', 'SIZE', 'RSS', 'HUGE', 'ADVICE', 'WHY NOT', 'NAME'], ...rows],
    'rrrrlll',
  );
  const body = lines.flatMap((line, index) => {
    const runs = shown[index]?.runs;
    return runs ? [line, stripLine(runs, blockBytes)] : line;
  });
  if (rows.length > 0) print([heading, ...body, ''].join('\n'));
  printReasons(shown);

  if (map.exact !== undefined && shown.length > 0) {
    const legend = Object.entries(GLYPHS).map(([cell, glyph]) => `${glyph} ${cell}`);
    print(wrap(`A cell is ${formatBytes(blockBytes)}:  ${legend.join('  ')}`));
  }
  if (map.exact === false) print(wrap('Some cells are estimates: exact ones need Linux 6.7 and the addon.'));
  const hidden = map.mappings.length - shown.length;
  if (hidden > 0)
    print(wrap(`Mappings left out as nearly empty or under ${formatBytes(blockBytes)}: ${hidden}. --all lists them.`));
  printTotals(map, totals);
}
