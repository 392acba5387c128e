import type { Command } from 'commander';
import { HugePagesError } from '../../common/errors';
import { formatBytes } from '../../common/sizes';
import { printable } from '../../common/text';
import { type Facts, readFacts } from '../../host/diagnosis/facts';
import { explainMappings, isLarge, type MappingReason } from '../../host/diagnosis/mapping-reasons';
import { openHost } from '../../host/files/host-files';
import { geometryOf } from '../../host/pages/geometry';
import { addRuns, type MappingWithRuns } from '../../host/pages/process-map';
import type { PageRun } from '../../host/pages/runs';
import { type Cell, stripOf } from '../../host/pages/strip';
import { hugeBytesOf } from '../../host/parse/mapping';
import { type LooseFields, parseSmapsExcerpt } from '../../host/parse/smaps';
import { parseTranscript } from '../../host/parse/transcript';
import { snapshotOfFiles } from '../../host/snapshot/report-file';
import { describeCoverage, type KnownTotals, knownTotalsOf } from '../../host/process/totals';
import { displayName, readTextFile } from '../../host/files/text-file';
import { examples } from '../input/arguments';
import { bytesCell, namedTable } from '../output/cells';
import { addSourceOptions, type SourceFlags, sourceFrom } from '../input/host-source';
import { colour, print, printJson, terminalColumns, wrap } from '../output/terminal';

interface MapFlags extends SourceFlags {
  all?: boolean;
  json?: boolean;
}

type MapEntry = MappingWithRuns & { reason?: MappingReason };

interface MemoryMap {
  pid?: number;
  name?: string;
  sandbox?: string;
  pmdSizeBytes?: number;
  /** Absent where there are no runs. */
  exact?: boolean;
  mappings: MapEntry[];
  /** Fields of a pasted file that came without their mapping's first line. */
  loose?: LooseFields[];
}

const GLYPHS: Record<Cell, string> = {
  huge: colour.green('#'),
  mixed: colour.green('+'),
  small: colour.yellow('o'),
  swapped: colour.red('s'),
  zero: colour.cyan('z'),
  empty: colour.dim('.'),
};
const MOST_REPORT_LENGTH = 1_000_000;
const STRIP_MARGIN_COLUMNS = 20;

function withReasons(mappings: readonly MappingWithRuns[], facts: Facts): MapEntry[] {
  const reasons = facts.sandbox ? [] : explainMappings(facts, mappings);
  return mappings.map((mapping, index) => (reasons[index] ? { ...mapping, reason: reasons[index] } : mapping));
}

function readMap(target: string, flags: SourceFlags): MemoryMap {
  if (!/^\d{1,9}$/.test(target)) {
    if ((flags.root ?? flags.snapshot) !== undefined) {
      throw new HugePagesError('ERR_HUGEPAGES_USAGE', 'with --snapshot or --root, give a pid and not a file');
    }
    const text = readTextFile(target);
    const { mappings, loose } = parseSmapsExcerpt(text, { file: displayName(target) });
    // A report often shows the host's settings beside the mappings.
    const host = snapshotOfFiles(text.length <= MOST_REPORT_LENGTH ? parseTranscript(text) : {});
    return { mappings: withReasons(mappings, readFacts(openHost(host))), loose: loose.length > 0 ? loose : undefined };
  }
  const pid = Number(target);
  const facts = readFacts(openHost(sourceFrom(flags)), pid);
  const { name, mappings } = facts.process!;
  const pages = facts.files.live ? addRuns(pid, mappings) : { mappings };
  const { sandbox, policy } = facts;
  return {
    pid,
    name,
    sandbox,
    pmdSizeBytes: policy.pmdSizeBytes,
    ...pages,
    mappings: withReasons(pages.mappings, facts),
  };
}

function hugetlbBytesOf(sizes: LooseFields): number {
  return (sizes.privateHugetlbBytes ?? 0) + (sizes.sharedHugetlbBytes ?? 0);
}

function adviceOf({ flags = [] }: MappingWithRuns): string {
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

function matters(mapping: MappingWithRuns, blockBytes: number): boolean {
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

function printMap(map: MemoryMap, totals: KnownTotals, all: boolean): void {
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

function map(target: string, flags: MapFlags): void {
  const memoryMap = readMap(target, flags);
  const totals = knownTotalsOf([...memoryMap.mappings, ...(memoryMap.loose ?? [])]);
  const { mappings, ...about } = memoryMap;
  if (flags.json) printJson({ ...about, totals, mappings });
  else printMap(memoryMap, totals, flags.all === true);
}

export function registerMap(program: Command): void {
  addSourceOptions(program.command('map'))
    .description("show which of a process's blocks are huge, and why the others are not")
    .argument('<pid|file>', 'a process, or a saved smaps file (- is standard input)')
    .option('-a, --all', 'list small and empty mappings too')
    .option('--json', 'print JSON, with every mapping')
    .addHelpText('after', examples('hugepages map $(pgrep -n node)', 'hugepages map smaps.txt'))
    .action(map);
}
