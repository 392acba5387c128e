// The allocator against its peers: a sweep over sizes, and then the single targets of targets.ts.
import { Command } from 'commander';
import { byteSize, examples, integerIn } from '#lib/cli/input/arguments';
import { listOf, oneOf } from '../common/options';
import {
  lastRun,
  machineName,
  nodeName,
  printVerdict,
  publishSection,
  publishWithChart,
  saveRun,
  type NamedVerdict,
  verdictTable,
} from '../common/report';
import { runTarget } from './run-target';
import { drawSweep } from './sweep/chart';
import { judgeSweep } from './sweep/judge';
import { type Cell, CONTENDERS, type Loop, LOOPS, measureCell, SIZES } from './sweep/measure';
import { printCell, printHeading, sweepTables } from './sweep/tables';
import { targets } from './targets';

interface Flags {
  node?: string[];
  sizes?: number[];
  loops?: Loop[];
  contenders?: string[];
  zeroed?: boolean;
  rounds: number;
  publish?: boolean;
  last?: boolean;
}

interface Run {
  machine: string;
  node: string;
  rounds: number;
  cells: Cell[];
  verdicts: NamedVerdict[];
}

function sweep({ node = [], sizes = SIZES, loops, contenders = CONTENDERS, rounds, zeroed = false }: Flags): Cell[] {
  const nodes = [process.execPath, ...node].map((binary) => ({ binary, name: nodeName(binary) }));
  return nodes.flatMap(({ binary, name }) =>
    (loops ?? LOOPS).flatMap((loop) => {
      printHeading({ node: name, loop }, contenders);
      return sizes.map((bytes) => {
        const cell = measureCell(binary, { node: name, loop, bytes }, { contenders, rounds, zeroed });
        printCell(cell);
        return cell;
      });
    }),
  );
}

async function measure(words: string[], flags: Flags): Promise<Run> {
  const isChosen = (name: string): boolean => words.length === 0 || words.some((word) => name.includes(word));
  const chosen = targets.filter(({ name }) => isChosen(name));
  if (chosen.length === 0 && !isChosen('sweep')) program.error(`No row contains ${words.join(' or ')}`);

  const cells = isChosen('sweep') ? sweep(flags) : [];
  console.log();
  for (const verdict of judgeSweep(cells)) printVerdict(`sweep: ${verdict.name}`, verdict);
  const verdicts = [];
  for (const target of chosen) verdicts.push({ name: target.name, ...(await runTarget(target)) });
  return { machine: machineName(), node: nodeName(process.execPath), rounds: flags.rounds, cells, verdicts };
}

function publish({ machine, node, rounds, cells, verdicts }: Run): void {
  if (cells.length > 0) {
    const method = `Medians of ${rounds} interleaved rounds. ${machine}.`;
    publishWithChart('sweep', drawSweep(cells, method), [method, verdictTable(judgeSweep(cells)), sweepTables(cells)]);
  }
  if (verdicts.length === targets.length)
    publishSection('allocator', `${machine}, ${node}.\n\n${verdictTable(verdicts)}`);
}

async function main(words: string[], flags: Flags): Promise<void> {
  if (flags.last) return publish(lastRun<Run>('alloc'));
  const narrowed = Boolean(flags.sizes ?? flags.loops ?? flags.contenders ?? flags.zeroed);
  if (narrowed && flags.publish) program.error('Only the whole sweep can be published.');
  const run = await measure(narrowed ? ['sweep', ...words] : words, flags);
  if (!narrowed && run.cells.length > 0) saveRun('alloc', run);
  if (flags.publish) publish(run);
}

const program: Command = new Command('npm run bench --')
  .argument('[word...]', 'run only the rows that contain a word, such as sweep, pool or memory')
  .option('--node <binaries>', 'also run the sweep on these', listOf(String))
  .option('--sizes <sizes>', 'sweep only these, which may be any sizes', listOf(byteSize))
  .option('--loops <loops>', `sweep only these of ${LOOPS.join(', ')}`, listOf(oneOf(LOOPS)))
  .option('--contenders <names>', `sweep only these of ${CONTENDERS.join(', ')}`, listOf(oneOf(CONTENDERS)))
  .option('--zeroed', 'sweep alloc and Buffer.alloc instead of their unsafe forms')
  .option('--rounds <count>', 'of the sweep', integerIn(1, 100), 3)
  .option('--publish', 'write docs/sweep.svg and the tables of docs/benchmarks.md')
  .option('--last', 'publish the last whole sweep instead of measuring')
  .addHelpText('after', examples('npm run bench -- --sizes 64K,3000001 --loops sync --contenders dropped,mimalloc'))
  .action(main);
void program.parseAsync();
