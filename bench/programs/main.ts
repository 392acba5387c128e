// Unmodified programs under hugepages/register, against stock Node and the peers.
import { Command } from 'commander';
import { examples, integerIn } from '#lib/cli/input/arguments';
import { listOf, oneOf } from '../common/options';
import {
  lastRun,
  machineName,
  type NamedVerdict,
  nodeName,
  printVerdict,
  publishWithChart,
  saveRun,
  verdictTable,
} from '../common/report';
import { drawPrograms } from './chart';
import { measure, type Result } from './measure';
import { programs } from './programs';
import { describeSources, printResult, programsTable } from './tables';
import { judgePrograms, judgeShrinking, judgeStart } from './targets';
import { assertRegisterIsActive, experiment, register, type Variant, variants } from './variants';

const PARTS = [...programs.map(({ name }) => name), 'memory', 'start'];
const VARIANT_NAMES = variants.map(({ name }) => name);
/** On average: what a slow program takes beyond this comes out of the time of the later ones. */
const MS_A_PROGRAM = 37_000;

interface Flags {
  variants?: string[];
  try?: Variant[];
  rounds?: number;
  publish?: boolean;
  last?: boolean;
}

interface Run {
  method: string;
  results: Result[];
  verdicts: NamedVerdict[];
}

async function measureParts(parts: readonly string[], flags: Flags): Promise<Run> {
  const chosen = [...variants.filter(({ name }) => flags.variants?.includes(name) ?? true), ...(flags.try ?? [])];
  if (chosen.includes(register)) assertRegisterIsActive();
  const results: Result[] = [];
  const wanted = programs.filter(({ name }) => parts.includes(name));
  const deadlineMs = performance.now() + MS_A_PROGRAM * wanted.length;
  for (const program of wanted) {
    const budgetMs = (deadlineMs - performance.now()) / (wanted.length - results.length);
    results.push(await measure(program, chosen, { rounds: flags.rounds, budgetMs }));
    printResult(results.at(-1)!);
  }
  const verdicts = [
    ...judgePrograms(results),
    ...(parts.includes('memory') ? await judgeShrinking() : []),
    ...(parts.includes('start') ? judgeStart() : []),
  ];
  console.log(`\n${describeSources(results)}`);
  for (const verdict of verdicts) printVerdict(verdict.name, verdict);
  const counts = results.map(({ samples }) => Object.values(samples)[0]!.length);
  const rounds = [...new Set([Math.min(...counts), Math.max(...counts)])].join(' to ');
  const method = `Medians of ${rounds} interleaved rounds. ${machineName()}, ${nodeName(process.execPath)}.`;
  return { method, results, verdicts };
}

function publish({ method, results, verdicts }: Run): void {
  publishWithChart('programs', drawPrograms(results, method), [method, programsTable(results), verdictTable(verdicts)]);
}

async function main(parts: string[], flags: Flags): Promise<void> {
  if (flags.last) return publish(lastRun<Run>('programs'));
  const narrowed = parts.length > 0 || Boolean(flags.variants ?? flags.try);
  if (narrowed && flags.publish) command.error('Only a whole run can be published.');
  const run = await measureParts(parts.length > 0 ? parts : PARTS, flags);
  if (!narrowed) saveRun('programs', run);
  if (flags.publish) publish(run);
}

const command: Command = new Command('npm run bench:programs --')
  .argument('[part...]', `run only these of ${PARTS.join(', ')}`, listOf(oneOf(PARTS)), [])
  .option('--variants <names>', `run only these of ${VARIANT_NAMES.join(', ')}`, listOf(oneOf(VARIANT_NAMES)))
  .option('--try <settings>', 'also run register with these flags and variables', listOf(experiment))
  .option('--rounds <count>', 'timed runs of each variant (default: 3 to 9, as time allows)', integerIn(1, 100))
  .option('--publish', 'write docs/programs.svg and the tables of docs/benchmarks.md')
  .option('--last', 'publish the last whole run instead of measuring')
  .addHelpText(
    'after',
    examples('npm run bench:programs -- tsc http --variants stock,register --try=--use-largepages=on'),
  )
  .action(main);
void command.parseAsync();
