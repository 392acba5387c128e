import { type Command, Option } from 'commander';
import { crossCheck } from '../../../check/cross-check';
import { LARGEST_SEED, MOST_RANDOM_SCENARIOS } from '../../../check/options';
import { readCases } from '../../../check/recording/read';
import { isRecording, type Recording } from '../../../check/recording/format';
import type { CheckReport, CheckResult } from '../../../check/report';
import { RecordingFile, ScenarioFolder } from '../../../check/recording/save';
import { printable } from '../../../common/text';
import { KERNEL_VERSIONS } from '../../../model/terms/profiles';
import type { KernelVersion } from '../../../model/scenario/types';
import { examples, integerIn } from '../../input/arguments';
import { ResultPrinter, type SavedResult } from './print';
import { EXIT_FINDING, EXIT_WRONG_USE, print, printJson } from '../../output/terminal';

interface Flags {
  kernel?: KernelVersion;
  probeFrom?: KernelVersion;
  seed?: number;
  count?: number;
  rerun?: boolean;
  record?: string;
  save?: string;
  json?: boolean;
}

const INTERRUPTS = ['SIGINT', 'SIGTERM'] as const;

function exitStatus({ passed, counts, results }: CheckReport): number {
  if (passed) return 0;
  return counts.skipped === results.length ? EXIT_WRONG_USE : EXIT_FINDING;
}

/** On Ctrl-C the work winds up its processes and files, and then the signal takes its usual course. */
async function interruptible<Result>(work: (signal: AbortSignal) => Promise<Result>): Promise<Result> {
  const controller = new AbortController();
  const interrupt = (name: NodeJS.Signals): void => controller.abort(name);
  for (const name of INTERRUPTS) process.once(name, interrupt);
  try {
    return await work(controller.signal);
  } finally {
    for (const name of INTERRUPTS) process.off(name, interrupt);
    if (controller.signal.aborted) process.kill(process.pid, controller.signal.reason as NodeJS.Signals);
  }
}

async function check(files: string[], flags: Flags, command: Command): Promise<void> {
  const { kernel, probeFrom, seed, count } = flags;
  const cases = files.flatMap(readCases).map((each) => (flags.rerun && isRecording(each) ? each.scenario : each));
  if (flags.rerun && files.length === 0) command.error('error: --rerun needs a file of recordings');
  if (files.length > 0 && count === undefined) {
    if (probeFrom && cases.every(isRecording)) command.error('error: after recordings, --probe-from needs --rerun');
    if (seed !== undefined) command.error('error: after files, --seed needs --count');
    if (flags.record && cases.every(isRecording)) command.error('error: to --record recordings again, add --rerun');
  }

  const recordings = flags.record === undefined ? undefined : new RecordingFile(flags.record);
  const folder = new ScenarioFolder(flags.save);
  const printer = flags.json ? undefined : new ResultPrinter();
  const saved = new Map<CheckResult, SavedResult>();
  const onResult = (result: CheckResult): void => {
    if (result.verdict === 'disagree') {
      saved.set(result, { ...result, savedTo: folder.save(result.name, result.disagreement.scenario) });
    }
    printer?.result(saved.get(result) ?? result);
  };
  const scenarios = files.length > 0 ? cases : undefined;
  const onRecording = recordings && ((recording: Recording) => recordings.add(recording));
  const report = await interruptible((signal) =>
    crossCheck({ scenarios, kernel, probeFrom, seed, count, signal, onResult, onRecording }).finally(() =>
      recordings?.close(),
    ),
  );

  process.exitCode = exitStatus(report);
  if (!printer) return printJson({ ...report, results: report.results.map((each) => saved.get(each) ?? each) });
  printer.summary(report);
  if (!recordings) return;
  const unrecorded =
    report.results.length - report.counts.skipped - cases.filter(isRecording).length - recordings.count;
  if (recordings.count > 0) print(`${recordings.count} recorded in ${printable(recordings.path)}`);
  if (unrecorded > 0) print(`${unrecorded} not recorded: their runs were too noisy to confirm each other`);
}

export function addCheck(program: Command): void {
  program
    .command('check')
    .summary('check that this kernel behaves as the model says')
    .description(
      'Run scenarios on this kernel and on the model, and compare them after every step. ' +
        "A short probe first fits the nearest of the model's profiles to this kernel. " +
        'It needs no root and changes no setting. Recordings are compared as they are, on any OS.',
    )
    .argument('[files...]', 'scenarios or recordings, in place of the built-in suite; - is standard input')
    .addOption(
      new Option('--kernel <version>', 'hold the model to this profile, with no probe').choices(KERNEL_VERSIONS),
    )
    .addOption(
      new Option('--probe-from <version>', 'the profile that the probe starts from (default: the nearest)')
        .choices(KERNEL_VERSIONS)
        .conflicts('kernel'),
    )
    .option(
      '--count <n>',
      'random scenarios (default: up to 200; none after files)',
      integerIn(0, MOST_RANDOM_SCENARIOS),
    )
    .option('--seed <n>', 'the seed of the first random scenario (default: 1)', integerIn(0, LARGEST_SEED))
    .option('--record <file>', 'save what this kernel did in a new file, to check later')
    .option('--rerun', 'run the scenarios of recordings on this kernel')
    .option('--save <folder>', 'where disagreements are saved (default: a new temporary folder)')
    .option('--json', 'print the report as JSON')
    .addHelpText(
      'after',
      examples(
        'hugepages check',
        'hugepages check --count 1000 --seed 7 --record kernel.jsonl',
        'hugepages check my-scenario.json --kernel 6.12',
      ),
    )
    .action(check);
}
