import { freemem } from 'node:os';
import type { Command } from 'commander';
import type { Report } from '../../alloc';
import { alignDown, formatBytes, formatPercent, MiB } from '../../common/sizes';
import { printable } from '../../common/text';
import { type Demo, type ProgramRace, type Race, runDemo } from '../../measure/demo';
import { byteSize, examples } from '../input/arguments';
import { colour, print, printJson, table, wrap } from '../output/terminal';

const WORK_NAMES: Record<Race['work'], string> = { 'first-fill': 'alloc and fill', reuse: 'allocUnsafe, fill, free' };

/** Several of the stock buffers may wait for the collector at once. */
function defaultBytes(): number {
  const roomBytes = Math.min(freemem(), process.constrainedMemory() || Infinity);
  return Math.max(2 * MiB, Math.min(128 * MiB, alignDown(roomBytes / 8, 2 * MiB)));
}

function deliveryRow(name: string, { address, bytes, residentBytes, hugeBytes }: Report): string[] {
  if (address === 0n) return [name, 'unknown', 'unknown', 'unknown'];
  const huge = `${formatBytes(hugeBytes)} (${formatPercent(hugeBytes / bytes)})`;
  return [name, `0x${address.toString(16)}`, formatBytes(residentBytes), huge];
}

function duration(ms: number): string {
  return `${Number(ms.toPrecision(3))} ms`;
}

function raceRow({ work, bytes, hugepagesMs, bufferMs, speedup }: Race): string[] {
  const name = `${WORK_NAMES[work]} ${formatBytes(bytes)}`;
  return [name, duration(hugepagesMs), duration(bufferMs), colour.bold(`${speedup.toFixed(1)}x`)];
}

function printTable(rows: string[][]): void {
  table(rows, 'lrrr').forEach((line, index) => print(`  ${index === 0 ? colour.dim(line) : line}`));
}

function printProgram(program: ProgramRace): void {
  print(`\n${colour.bold('An unmodified program')}, with and without \`node --import hugepages/register\``);
  if (program.standDown !== undefined) return print(colour.yellow(wrap(printable(program.standDown), '  ')));
  const { objects, register, stock, speedup } = program;
  const shares = [register, stock].map(({ coverage }) =>
    coverage === undefined ? 'unknown' : formatPercent(coverage),
  );
  const work = `fill a Map with ${objects.toLocaleString('en-US')} objects`;
  printTable([
    ['', 'with', 'without', 'speed-up'],
    [work, duration(register.ms), duration(stock.ms), colour.bold(`${speedup.toFixed(1)}x`)],
    ['its memory on huge pages', ...shares],
  ]);
}

function printDemo({ hugepages, buffer, races, program }: Demo): void {
  print(colour.bold(`What the kernel delivered for a filled buffer of ${formatBytes(hugepages.bytes)}`));
  printTable([
    ['', 'address', 'resident', 'on huge pages'],
    deliveryRow('hugepages.alloc', hugepages),
    deliveryRow('Buffer.alloc', buffer),
  ]);
  for (const { message, fix } of hugepages.reasons) {
    print(`\n${colour.yellow(wrap(printable(message), '  '))}`);
    if (fix) print(`  Fix: ${printable(fix)}`);
  }
  print(`\n${colour.bold('Speed')} (medians of interleaved rounds)`);
  printTable([['', 'hugepages', 'Buffer', 'speed-up'], ...races.map(raceRow)]);
  printProgram(program);
  print(
    `\n${wrap('Next: `hugepages compare -- node app.js` tries your own program, `hugepages doctor` checks this host, and `hugepages bench` measures what huge pages do on it.')}`,
  );
}

export function addDemo(program: Command): void {
  program
    .command('demo')
    .description('allocate on huge pages, and show what the kernel delivered and how fast')
    .option('--size <size>', 'of the buffer (default: 128M, or less where memory is short)', byteSize)
    .option('--json', 'print the reports and times as JSON')
    .addHelpText('after', examples('hugepages demo --size 512M'))
    .action(async ({ size, json }: { size?: number; json?: boolean }) => {
      const demo = await runDemo(size ?? defaultBytes());
      (json ? printJson : printDemo)(demo);
    });
}
