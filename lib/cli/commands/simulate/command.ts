import { type Command, InvalidArgumentError, Option } from 'commander';
import { THP_FOLDER } from '../../../host/machine/policy';
import { KERNEL_VERSIONS } from '../../../model/terms/profiles';
import { examples } from '../../input/arguments';
import { addSourceOptions } from '../../input/host-source';
import { printJson, wrap } from '../../output/terminal';
import { printReport } from './report';
import { blame, exampleNames, setUp, type SetupFlags, start } from './setup';

function addSetting(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const [, knob, value] = /^([^=]{1,128})=(.+)$/.exec(text) ?? [];
  if (knob === undefined || value === undefined) {
    throw new InvalidArgumentError('Expected knob=value, such as defrag=always or khugepaged/max_ptes_none=0.');
  }
  return { ...earlier, [knob.replace(`${THP_FOLDER}/`, '')]: value };
}

async function simulate(file: string, flags: SetupFlags & { json?: boolean }): Promise<void> {
  const setup = await setUp(file, flags);
  const simulation = start(setup, flags);
  const { kernel } = simulation;
  const startingFreeBytes = kernel.freeBytes;
  const settings = Object.fromEntries(
    ['enabled', 'defrag'].map((path) => [path, /\[(.+)\]/.exec(kernel.readSysfs(path))?.[1] ?? '']),
  );
  const report = {
    kernel: kernel.version,
    profileChanges: setup.options.profileChanges,
    host: setup.host,
    scenario: { ...setup.scenario, settings: { ...settings, ...setup.scenario.settings } },
    startingFreeBytes,
    steps: simulation.run(),
  };
  if (flags.json) printJson(report);
  else printReport(report, flags.explain ?? false);
}

export function addSimulate(program: Command): void {
  const command = program
    .command('simulate')
    .description('run a scenario on the model of the kernel')
    .argument('<file>', 'a scenario or recording, a built-in example, or - for standard input')
    .addOption(
      new Option(
        '--kernel <version>',
        'the Linux to model: 6.18, or the nearest to a real machine or recording',
      ).choices(KERNEL_VERSIONS),
    )
    .option('--set <knob=value>', 'change a THP setting in the model; may be repeated', addSetting)
    .option('--explain', 'say why each fault, collapse and split went as it did')
    .option('--name <name>', 'choose among the scenarios of a file that holds several')
    .addOption(
      new Option('--from-host', "start with this machine's settings, sizes and free lists").conflicts([
        'snapshot',
        'root',
      ]),
    );
  addSourceOptions(command)
    .option('--json', 'print JSON')
    .addHelpText('after', () => `\n${wrap(`Built-in examples: ${exampleNames().join(', ')}.`)}`)
    .addHelpText(
      'after',
      examples(
        'hugepages simulate bloat --explain',
        'hugepages simulate fragmented --set defrag=always --kernel 6.1',
        'hugepages simulate my-heap.json --from-host',
      ),
    )
    .action((file: string, flags: SetupFlags) =>
      simulate(file, flags).catch((error: unknown) => {
        throw blame(error, file, flags);
      }),
    );
}
