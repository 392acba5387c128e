// Real npm libraries, without and with this package. Prints a Markdown table.
import { Command } from 'commander';
import { integerIn } from '#lib/cli/input/arguments';
import { formatBytes, formatPercent } from '#lib/common/sizes';
import { LEAST_ROUNDS, MOST_ROUNDS } from '#lib/measure/statistics';
import { formatGain, formatValue } from '#lib/measure/wording';
import { machineName, markdownTable, nodeName, publishWithChart } from '../common/report';
import { argon2Tasks } from './argon2';
import { arrowTasks } from './arrow';
import { drawChart } from './chart';
import { flatbushTasks } from './flatbush';
import { type Comparison, measure } from './measure';
import { SIDES } from './task';

// Argon2 is last: growing a WebAssembly memory detaches a buffer, which slows typed arrays for good.
const LIBRARIES = [flatbushTasks, arrowTasks, argon2Tasks];

interface Flags {
  rounds: number;
  percent: number;
  publish?: boolean;
}

function tableRow(comparison: Comparison): string[] {
  const sides = SIDES.map(
    (side) => `${formatValue(comparison[side].median, 'ns')} [${formatPercent(comparison[side].coverage)}]`,
  );
  return [comparison.name, formatBytes(comparison.bytes), ...sides, formatGain(comparison.gain, 'ns')];
}

async function main({ rounds, percent, publish }: Flags): Promise<void> {
  const method = `Medians of ${rounds} interleaved rounds, with 95% intervals. ${machineName()}, ${nodeName(process.execPath)}.`;
  const comparisons: Comparison[] = [];
  for (const tasksOf of LIBRARIES) {
    for (const task of tasksOf(percent / 100)) comparisons.push(await measure(task, rounds));
  }
  const heading = ['task', 'memory', 'plain Node', 'hugepages', 'change'];
  const markdown = `${method}\n\n${markdownTable([heading, ...comparisons.map(tableRow)], 'lrrrl')}`;
  console.log(markdown);
  if (publish)
    publishWithChart('libraries', drawChart(comparisons, `${method} Each pair has its own scale.`), [markdown]);
}

void new Command('npm run bench:libraries --')
  .option('--rounds <count>', 'timed rounds', integerIn(LEAST_ROUNDS, MOST_ROUNDS), 15)
  .option('--percent <size>', 'of the usual data sizes', integerIn(1, 1000), 100)
  .option('--publish', 'write docs/libraries.svg and the table of docs/benchmarks.md')
  .action(main)
  .parseAsync();
