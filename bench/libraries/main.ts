// Real npm libraries, without and with this package. Prints a Markdown table.
import { writeFileSync } from 'node:fs';
import { Command } from 'commander';
import { readHost } from 'hugepages/host';
import { integerIn } from '#lib/cli/input/arguments';
import { formatBytes, formatPercent } from '#lib/common/sizes';
import { describeMachine } from '#lib/measure/machine';
import { LEAST_ROUNDS, MOST_ROUNDS } from '#lib/measure/statistics';
import { formatEstimate, formatGain } from '#lib/measure/wording';
import { argon2Tasks } from './argon2';
import { arrowTasks } from './arrow';
import { drawChart } from './chart';
import { flatbushTasks } from './flatbush';
import { type Comparison, measure } from './measure';
import { SIDES } from './task';

// Argon2 is last: growing a WebAssembly memory detaches a buffer, which slows typed arrays for good.
const LIBRARIES = [flatbushTasks, arrowTasks, argon2Tasks];

function tableRow(comparison: Comparison): string {
  const sides = SIDES.map(
    (side) => `${formatEstimate(comparison[side], 'ns')} [${formatPercent(comparison[side].coverage)}]`,
  );
  return `| ${[comparison.name, formatBytes(comparison.bytes), ...sides, formatGain(comparison.gain, 'ns')].join(' | ')} |`;
}

async function main({ rounds, percent, svg }: { rounds: number; percent: number; svg?: string }): Promise<void> {
  const { cpu, virtual, kernel, node } = describeMachine(readHost());
  const machine = `${cpu}${virtual ? ' virtual machine' : ''}, Linux ${kernel.split('.', 2).join('.')}, Node ${node}`;
  const method = `Medians of ${rounds} interleaved rounds, with 95% intervals. ${machine}.`;
  console.log(`${method}\n\n| task | memory | plain Node | hugepages | change |\n|---|--:|--:|--:|---|`);
  const comparisons: Comparison[] = [];
  for (const tasksOf of LIBRARIES) {
    for (const task of tasksOf(percent / 100)) {
      const comparison = await measure(task, rounds);
      comparisons.push(comparison);
      console.log(tableRow(comparison));
    }
  }
  if (svg) writeFileSync(svg, drawChart(comparisons, `${method} Each pair has its own scale.`));
}

void new Command('npm run bench:libraries --')
  .option('--rounds <count>', 'timed rounds', integerIn(LEAST_ROUNDS, MOST_ROUNDS), 15)
  .option('--percent <size>', 'of the usual data sizes', integerIn(1, 1000), 100)
  .option('--svg <file>', 'also draw the chart')
  .action(main)
  .parseAsync();
