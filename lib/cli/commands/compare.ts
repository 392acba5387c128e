import type { Command } from 'commander';
import { formatBytes, formatPercent } from '../../common/sizes';
import { printable, shellQuote } from '../../common/text';
import { compare } from '../../measure/compare/compare';
import type { CompareResult, Variant, VariantName } from '../../measure/compare/result';
import { LEAST_ROUNDS, MOST_ROUNDS } from '../../measure/statistics';
import { formatEstimate, formatGain, formatValue } from '../../measure/wording';
import { examples, integerIn } from '../input/arguments';
import { colour, print, printJson, table, wrap } from '../output/terminal';
import { Progress } from '../output/progress';

/** The fewest at which the interval can leave out a stray run at each end. */
const DEFAULT_RUNS = 9;

const LABELS: Record<VariantName, string> = {
  'as-is': 'as it is',
  'thp-off': 'THP off',
  'glibc-tunable': 'glibc tunable',
  register: 'register',
};

const HELP = `
The variants are the program as it is, with THP disabled by prctl, with
GLIBC_TUNABLES=glibc.malloc.hugetlb=1, and with hugepages/register as well, as
\`hugepages run\` runs it. One more run of each comes first, to warm up and to
watch the coverage. No shell is used, and the output is discarded.`;

interface CompareFlags {
  runs: number;
  input?: string;
  json?: boolean;
}

function cellsOf({ name, wallNs, peakRssBytes, faults, coverage }: Variant, rssFloorBytes: number): string[] {
  return [
    LABELS[name],
    formatEstimate(wallNs, 'ns'),
    `${peakRssBytes.median <= rssFloorBytes ? '≤ ' : ''}${formatBytes(peakRssBytes.median)}`,
    formatValue(faults.median, 'faults'),
    coverage === undefined ? 'unseen' : formatPercent(coverage),
    formatGain(wallNs.gain, 'ns'),
  ];
}

function printComparison({ command, runs, variants, rssFloorBytes, recommendation, notes }: CompareResult): void {
  const heading = ['', 'TIME', 'PEAK RSS', 'FAULTS', 'HUGE', 'CHANGE'].map(colour.bold);
  print(printable(command.map(shellQuote).join(' ')));
  print(colour.dim(`Medians of ${runs} interleaved runs, with 95% confidence intervals.\n`));
  print(table([heading, ...variants.map((variant) => cellsOf(variant, rssFloorBytes))], 'lrrrrl').join('\n'));
  const lines = [...notes, recommendation.reason].flatMap((text) => text.split('\n'));
  print(`\n${lines.map((line) => wrap(printable(line))).join('\n')}`);
  print(`  ${printable(recommendation.command)}`);
}

async function runComparison(command: string[], { runs, input, json }: CompareFlags): Promise<void> {
  const progress = new Progress();
  const onProgress = (variant: VariantName, run: number): void =>
    progress.show(run === 0 ? 'Warming up' : `Run ${run} of ${runs}`, LABELS[variant]);
  const result = await compare({ command, input, runs, onProgress }).finally(() => progress.clear());
  if (json) printJson(result);
  else printComparison(result);
}

export function addCompare(program: Command): void {
  program
    .command('compare')
    .description('time a program with and without huge pages')
    .usage('[options] -- <command...>')
    .argument('<command...>', 'the program and its arguments')
    .option('-r, --runs <count>', 'timed runs of each variant', integerIn(LEAST_ROUNDS, MOST_ROUNDS), DEFAULT_RUNS)
    .option('--input <file>', "each run's standard input (default: none)")
    .option('--json', 'print JSON')
    .passThroughOptions()
    .addHelpText('after', HELP)
    .addHelpText('after', examples('hugepages compare -- node build.js', 'hugepages compare --input big.txt -- sort'))
    .action(runComparison);
}
