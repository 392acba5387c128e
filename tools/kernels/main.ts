import { readFileSync } from 'node:fs';
import { constants } from 'node:os';
import { basename } from 'node:path';
import { Command, Option } from 'commander';
import { LARGEST_SEED, MOST_RANDOM_SCENARIOS } from '#lib/check/options';
import { readCases } from '#lib/check/recording/read';
import { isRecording } from '#lib/check/recording/format';
import { integerIn } from '#lib/cli/input/arguments';
import { type Checked, checkInGuests } from './campaign';
import { SERIES, type Series } from './debian';
import {
  compareBoots,
  compareRates,
  type Comparison,
  errorOf,
  predictFaults,
  randomTrial,
  recordTrial,
  type Trial,
  type TrialRecording,
} from './fragmentation';
import { countByPart } from './parts';
import { GUEST_KERNELS, type GuestKernel } from './platforms';
import { runInGuest } from './qemu';
import { recordInGuests, seedRange } from './record';

const program = new Command('npm run kernels --').description("Runs things on Debian's kernels, in QEMU");

function guestCommand(name: string, kernels: readonly GuestKernel[] = SERIES): Command {
  return program.command(name).addOption(new Option('-k, --kernel <name>').choices(kernels).makeOptionMandatory());
}

function scenarioCommand(name: string): Command {
  return guestCommand(name)
    .argument('[files...]', 'scenarios or recordings, as JSON or JSON Lines')
    .option('--seed <first>', 'the seed of the first random scenario', integerIn(0, LARGEST_SEED), 1)
    .option('--count <scenarios>', 'how many random scenarios to add', integerIn(0, MOST_RANDOM_SCENARIOS), 0);
}

interface ScenarioOptions {
  kernel: Series;
  seed: number;
  count: number;
}

guestCommand('run <command>', GUEST_KERNELS)
  .description('run a shell command as root in a guest, in a copy of the built checkout')
  .option('--file <paths...>', 'text files to copy into /job')
  .option('--boot <parameters>', 'more of the kernel command line')
  .option('--memory <MiB>', "the guest's memory", Number)
  .action(
    async (command: string, options: { kernel: GuestKernel; file?: string[]; boot?: string; memory?: number }) => {
      const files = Object.fromEntries(
        (options.file ?? []).map((path) => [basename(path), readFileSync(path, 'utf8')]),
      );
      const job = { ...options, memoryMiB: options.memory, command: `exec 2>&1\n${command}`, files };
      for await (const line of runInGuest(job)) console.log(line);
    },
  );

scenarioCommand('record')
  .description('run scenarios in a guest, and print one recording a line')
  .option('--once', 'run each scenario once, where otherwise two runs must agree')
  .action(async (paths: string[], options: ScenarioOptions & { once?: boolean }) => {
    const scenarios = paths.flatMap(readCases).map((each) => (isRecording(each) ? each.scenario : each));
    const entries = [...scenarios, ...seedRange(options.seed, options.count)];
    for await (const outcome of recordInGuests(options.kernel, entries, options)) {
      if ('observed' in outcome) console.log(JSON.stringify(outcome));
      else console.error(`${outcome.unrecorded}: ${outcome.scenario.name}: ${outcome.reason}`);
    }
  });

scenarioCommand('check')
  .description('compare the model with a guest: print each other verdict than agree as JSON, then a table of parts')
  .action(async (paths: string[], { kernel, seed, count }: ScenarioOptions) => {
    const results: Checked[] = [];
    for await (const result of checkInGuests(kernel, [...paths.flatMap(readCases), ...seedRange(seed, count)])) {
      results.push(result);
      if (result.finding.verdict !== 'agree')
        console.log(JSON.stringify({ name: result.scenario.name, ...result.finding }));
      if (result.finding.verdict === 'disagree') process.exitCode = 1;
    }
    console.table(countByPart(results));
  });

guestCommand('fragmentation')
  .description(
    'compare how often huge faults fall back and stall under memory pressure: print each trial, then the error',
  )
  .argument('[files...]', 'JSON Lines of trials to run, or of earlier output to compare again without a guest')
  .option('--seed <first>', 'the seed of the first random trial', integerIn(0, LARGEST_SEED), 1)
  .option('--count <trials>', 'how many random trials to add (default: 15, or none with files)', integerIn(1, 10_000))
  .option('--boots <count>', 'how often to run each trial', integerIn(1, 100), 1)
  .action(async (paths: string[], options: { kernel: Series; seed: number; count?: number; boots: number }) => {
    const { kernel, seed, count, boots } = options;
    const lines = paths.flatMap((path) => readFileSync(path, 'utf8').trim().split('\n'));
    const given = lines.map((line) => JSON.parse(line) as Trial | TrialRecording);
    const entries = [...given, ...seedRange(seed, count ?? (given.length > 0 ? 0 : 15)).map(randomTrial)];
    const recordings: TrialRecording[] = [];
    const againstModel: Comparison[] = [];
    for (const entry of entries.flatMap((each) => Array<typeof each>('trial' in each ? 1 : boots).fill(each))) {
      const recording = 'trial' in entry ? entry : await recordTrial(kernel, entry);
      if (recording.kernel !== kernel) continue;
      const predicted = predictFaults(recording);
      console.log(JSON.stringify({ ...recording, predicted }));
      recordings.push(recording);
      againstModel.push(...compareRates(recording, predicted));
    }
    for (const [rival, all] of Object.entries({
      'the model': againstModel,
      'another boot': compareBoots(recordings),
    })) {
      if (all.length === 0) continue;
      const errors = { fallbacks: errorOf(all, 'fallback'), stalls: errorOf(all, 'stall') };
      console.error(`Percentage points between the kernel and ${rival}:`, errors);
    }
  });

// Exiting, where a signal alone would not, stops the guest and removes its files.
for (const signal of ['SIGINT', 'SIGTERM'] as const)
  process.on(signal, () => process.exit(128 + constants.signals[signal]));

program.parseAsync().catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 2;
});
