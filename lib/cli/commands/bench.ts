import { rmSync, statSync } from 'node:fs';
import { Argument, type Command, InvalidArgumentError, Option } from 'commander';
import { formatBytes } from '../../common/sizes';
import { printable } from '../../common/text';
import { runBench } from '../../measure/bench';
import { LEAST_SIZE_BYTES, MOST_SIZE_BYTES } from '../../measure/machine';
import { busyWarningOf, describeMethod, describeRun, headlineOf, SUITE_TITLES } from '../../measure/report/outline';
import { renderPage } from '../../measure/report/page';
import { type Table, tablesOf } from '../../measure/report/tables';
import { type BenchResult, SUITE_NAMES, type SuiteName } from '../../measure/result';
import { allVerified } from '../../measure/rows';
import { LEAST_ROUNDS, MOST_ROUNDS } from '../../measure/statistics';
import { byteSize, examples, integerIn } from '../input/arguments';
import { colour, EXIT_FINDING, print, printJson, table, terminalColumns, wrap } from '../output/terminal';
import { Progress } from '../output/progress';
import { saveFile } from '../output/save-file';

const SIZE_RANGE = `${formatBytes(LEAST_SIZE_BYTES)} to ${formatBytes(MOST_SIZE_BYTES)}`;

const HELP = `
Suites:
  tlb        whether huge pages extend the TLB's reach, and what a miss costs
  access     random reads, random updates and bandwidth, in C++ and JavaScript
  faults     first touch, prefault, unmap, fork, collapse and sparse use
  workloads  a hash table, a sort, a graph walk and a file read

The exit status is 1 where the memory was not on the pages asked for.`;

interface BenchFlags {
  size?: number;
  rounds?: number;
  from?: string;
  html?: string;
  force?: boolean;
  json?: boolean;
}

function workingSetSize(text: string): number {
  const bytes = byteSize(text);
  if (bytes >= LEAST_SIZE_BYTES && bytes <= MOST_SIZE_BYTES) return bytes;
  throw new InvalidArgumentError(`Expected a size from ${SIZE_RANGE}.`);
}

/** Has `saveFile` refuse a path now, and not after a minute of measuring. */
function checkSavable(path: string, force: boolean): void {
  const existing = statSync(path, { throwIfNoEntry: false });
  if (existing && !existing.isDirectory() && (force || !existing.isFile())) return;
  saveFile(path, '', false);
  rmSync(path);
}

function paragraph(text: string, indent = ''): string {
  return wrap(printable(text), indent);
}

/** Where the labels make a table too wide, each goes on a line of its own above its rows. */
function fitted(cells: readonly string[][], alignment: string): string[] {
  const lines = table(cells, alignment);
  if (alignment[0] !== 'l' || lines.every((line) => line.length <= terminalColumns())) return lines;
  const labels = cells.map(([label = '']) => label);
  const unlabelled = cells.map((row) => row.with(0, ''));
  return table(unlabelled, alignment).flatMap((line, index) =>
    index === 0 || labels[index] === labels[index - 1] ? line : [labels[index]!, line],
  );
}

function formatTable({ heading, rows, alignment, caption }: Table): string {
  const cells = [heading.map((text) => text.toUpperCase()), ...rows.map((row) => row.map(printable))];
  return [...(caption ? [colour.dim(paragraph(caption))] : []), ...fitted(cells, alignment)].join('\n');
}

function printResult(result: BenchResult): void {
  const [headline, warning] = [headlineOf(result), busyWarningOf(result)];
  print(colour.bold('Conclusion'));
  if (headline) print(colour.bold(paragraph(headline)));
  if (warning) print(colour.yellow(paragraph(warning)));
  for (const text of result.suites.flatMap(({ conclusions }) => conclusions)) {
    print(`-${paragraph(text, '  ').slice(1)}`);
  }
  for (const suite of result.suites) {
    print(`\n${colour.bold(SUITE_TITLES[suite.name])}`);
    print(tablesOf(suite, result).map(formatTable).join('\n\n'));
  }
  print(`\n${colour.bold('Method')}\n${paragraph(describeRun(result))}`);
  for (const text of describeMethod(result)) print(colour.dim(paragraph(text)));
}

function measure(suites: readonly SuiteName[], { size, rounds }: BenchFlags): BenchResult {
  const progress = new Progress();
  const onProgress = (suite: SuiteName, step: string): void =>
    progress.show(`Measuring ${suite} (${suites.indexOf(suite) + 1} of ${suites.length})`, step);
  try {
    return runBench({ suites, sizeBytes: size, rounds, onProgress });
  } finally {
    progress.clear();
  }
}

/** Loaded only here, so that no other command waits for the schema library. */
async function readSaved(path: string): Promise<BenchResult> {
  return (await import('../../measure/saved.js')).readSavedResult(path);
}

async function bench(named: SuiteName[], flags: BenchFlags, command: Command): Promise<void> {
  const { from, html, force = false } = flags;
  if (from !== undefined && named.length > 0)
    command.error('error: --from shows a whole saved result, and takes no suite');
  if (html !== undefined) checkSavable(html, force);
  const suites = SUITE_NAMES.filter((name) => named.length === 0 || named.includes(name));
  const result = from === undefined ? measure(suites, flags) : await readSaved(from);
  if (flags.json) printJson(result);
  else printResult(result);
  if (!result.suites.every(({ rows }) => allVerified(rows))) process.exitCode = EXIT_FINDING;
  if (html === undefined) return;
  saveFile(html, renderPage(result), force);
  if (!flags.json) print(`\nSaved the charts in ${printable(html)}.`);
}

export function addBench(program: Command): void {
  program
    .command('bench')
    .description('measure what huge pages do on this machine')
    .addArgument(new Argument('[suite...]', 'all four, unless some are named').choices(SUITE_NAMES))
    .option('--size <bytes>', `largest working set, ${SIZE_RANGE} (default: by the free memory)`, workingSetSize)
    .option(
      '--rounds <count>',
      'rounds of each measurement (default: by the time they take)',
      integerIn(LEAST_ROUNDS, MOST_ROUNDS),
    )
    .addOption(
      new Option('--from <file>', 'show a result saved from --json; measure nothing').conflicts(['size', 'rounds']),
    )
    .option('--html <file>', 'also save a self-contained page with charts')
    .option('-f, --force', 'replace that file if it exists')
    .option('--json', 'print JSON')
    .addHelpText('after', HELP)
    .addHelpText(
      'after',
      examples('hugepages bench --html report.html', 'hugepages bench tlb --json', 'hugepages bench access --size 4G'),
    )
    .action(bench);
}
