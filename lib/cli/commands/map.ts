import type { Command } from 'commander';
import { HugePagesError } from '../../common/errors';
import { formatBytes, formatPercent, KiB } from '../../common/sizes';
import { printable } from '../../common/text';
import { openHost } from '../../host/files/host-files';
import { geometryOf } from '../../host/pages/geometry';
import { addRuns, type MappingWithRuns } from '../../host/pages/process-map';
import type { PageRun } from '../../host/pages/runs';
import { type Cell, stripOf } from '../../host/pages/strip';
import { hugeBytesOf } from '../../host/parse/mapping';
import { parseSmaps } from '../../host/parse/smaps';
import { readPmdPolicy } from '../../host/machine/policy';
import { type MemoryTotals, readProcessName, totalsOf } from '../../host/process/processes';
import { readMappings } from '../../host/process/smaps-file';
import { displayName, readTextFile } from '../../host/files/text-file';
import { examples } from '../input/arguments';
import { bytesCell, namedTable } from '../output/cells';
import { addSourceOptions, type SourceFlags, sourceFrom } from '../input/host-source';
import { colour, print, printJson, terminalColumns, wrap } from '../output/terminal';

interface MapFlags extends SourceFlags {
  all?: boolean;
  json?: boolean;
}

interface MemoryMap {
  pid?: number;
  name?: string;
  pmdSizeBytes?: number;
  /** Absent where there are no runs. */
  exact?: boolean;
  mappings: MappingWithRuns[];
}

const GLYPHS: Record<Cell, string> = {
  huge: colour.green('#'),
  mixed: colour.green('+'),
  small: colour.yellow('o'),
  swapped: colour.red('s'),
  zero: colour.cyan('z'),
  empty: colour.dim('.'),
};
const STRIP_MARGIN_COLUMNS = 20;
const LEAST_USED_BYTES = 256 * KiB;

function readMap(target: string, flags: SourceFlags): MemoryMap {
  if (!/^\d{1,9}$/.test(target)) {
    if ((flags.root ?? flags.snapshot) !== undefined) {
      throw new HugePagesError('ERR_HUGEPAGES_USAGE', 'with --snapshot or --root, give a pid and not a file');
    }
    return { mappings: parseSmaps(readTextFile(target), { file: displayName(target) }) };
  }
  const pid = Number(target);
  const files = openHost(sourceFrom(flags));
  const mappings = readMappings(pid, files);
  return {
    pid,
    name: readProcessName(files, pid),
    pmdSizeBytes: readPmdPolicy(files).pmdSizeBytes,
    ...(files.live ? addRuns(pid, mappings) : { mappings }),
  };
}

function hugetlbBytesOf(mapping: MappingWithRuns): number {
  return (mapping.privateHugetlbBytes ?? 0) + (mapping.sharedHugetlbBytes ?? 0);
}

function adviceOf({ flags = [] }: MappingWithRuns): string {
  if (flags.includes('ht')) return 'hugetlb';
  if (flags.includes('nh')) return 'nohuge';
  return flags.includes('hg') ? 'huge' : '';
}

function rowOf(mapping: MappingWithRuns): string[] {
  const hugetlbBytes = hugetlbBytesOf(mapping);
  return [
    mapping.start.toString(16),
    bytesCell(mapping.sizeBytes),
    bytesCell(hugetlbBytes || mapping.rssBytes),
    bytesCell(hugetlbBytes || (mapping.anonHugeBytes === undefined ? undefined : hugeBytesOf(mapping))),
    adviceOf(mapping),
    mapping.name || '[anon]',
  ];
}

function stripLine(runs: readonly PageRun[], blockBytes: number): string {
  const { cells, cellBytes } = stripOf(runs, blockBytes, Math.max(8, terminalColumns() - STRIP_MARGIN_COLUMNS));
  const scale = cellBytes > blockBytes ? colour.dim(` ${formatBytes(cellBytes)} each`) : '';
  return `  [${cells.map((cell) => GLYPHS[cell]).join('')}]${scale}`;
}

function describeTotals({ pid, name = '' }: MemoryMap, totals: MemoryTotals): string {
  const { anonHugeBytes: anonymous, shmemHugeBytes: shmem, fileHugeBytes: file } = totals;
  const list = (sizes: Record<string, number | undefined>): string =>
    Object.entries(sizes)
      .flatMap(([label, bytes]) => (bytes ? `${formatBytes(bytes)} ${label}` : []))
      .join(', ');
  const [kinds, others] = [
    list({ anonymous, shmem, file }),
    list({ hugetlb: totals.hugetlbBytes, swap: totals.swapBytes }),
  ];
  return [
    pid === undefined ? '' : `${`${printable(name)} (${pid})`.trim()}: `,
    `${formatBytes(totals.hugeBytes)} of ${formatBytes(totals.rssBytes)} resident is on huge pages`,
    ` (${formatPercent(totals.coverage)})${kinds && `: ${kinds}`}.${others && ` Besides that: ${others}.`}`,
  ].join('');
}

/** Leaves out what cannot hold a huge page, and what is nearly empty, as the stacks of threads are. */
function matters(mapping: MappingWithRuns, blockBytes: number): boolean {
  if (hugeBytesOf(mapping) + hugetlbBytesOf(mapping) > 0) return true;
  const usedBytes = (mapping.rssBytes ?? 0) + (mapping.swapBytes ?? 0);
  return mapping.end - mapping.start >= blockBytes && (usedBytes >= LEAST_USED_BYTES || adviceOf(mapping) === 'huge');
}

function printMap(map: MemoryMap, totals: MemoryTotals, all: boolean): void {
  const { blockBytes } = geometryOf(map.mappings, map.pmdSizeBytes);
  const shown = map.mappings.filter((mapping) => all || matters(mapping, blockBytes));
  const [heading, ...lines] = namedTable(
    [['ADDRESS', 'SIZE', 'RSS', 'HUGE', 'ADVICE', 'NAME'], ...shown.map(rowOf)],
    'rrrrll',
  );
  const body = shown.flatMap(({ runs }, index) => [lines[index], ...(runs ? [stripLine(runs, blockBytes)] : [])]);
  if (shown.length > 0) print([heading, ...body, ''].join('\n'));

  if (map.exact !== undefined && shown.length > 0) {
    const legend = Object.entries(GLYPHS).map(([cell, glyph]) => `${glyph} ${cell}`);
    print(wrap(`A cell is ${formatBytes(blockBytes)}:  ${legend.join('  ')}`));
  }
  if (map.exact === false) print(wrap('Some cells are estimates: exact ones need Linux 6.7 and the addon.'));
  const hidden = map.mappings.length - shown.length;
  if (hidden > 0)
    print(wrap(`Mappings left out as nearly empty or under ${formatBytes(blockBytes)}: ${hidden}. --all lists them.`));
  print(colour.bold(wrap(describeTotals(map, totals))));
}

function map(target: string, flags: MapFlags): void {
  const memoryMap = readMap(target, flags);
  const totals = totalsOf(memoryMap.mappings);
  const { mappings, ...about } = memoryMap;
  if (flags.json) printJson({ ...about, totals, mappings });
  else printMap(memoryMap, totals, flags.all === true);
}

export function registerMap(program: Command): void {
  addSourceOptions(program.command('map'))
    .description("show which of a process's blocks are huge, small or empty")
    .argument('<pid|file>', 'a process, or a saved smaps file (- is standard input)')
    .option('-a, --all', 'list small and empty mappings too')
    .option('--json', 'print JSON, with every mapping')
    .addHelpText('after', examples('hugepages map $(pgrep -n node)', 'hugepages map smaps.txt'))
    .action(map);
}
