import { existsSync } from 'node:fs';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { HugePagesError } from '../../../common/errors';
import { diagnose, MOST_SAMPLE_MS } from '../../../host/diagnosis/diagnose';
import { loadReport } from '../../../host/snapshot/report-file';
import { examples } from '../../input/arguments';
import { addSourceOptions, isFile, type SourceFlags, sourceFrom } from '../../input/host-source';
import { EXIT_FINDING, printJson } from '../../output/terminal';
import { printDiagnosis } from './print';
import { tryAllocation } from './trial-allocation';
import { tryRegister } from './trial-register';

interface DoctorFlags extends SourceFlags {
  want: 'on' | 'off';
  sample: number;
  since?: string;
  json?: boolean;
}

const DEFAULT_SAMPLE_SECONDS = 0.5;

function sampleSeconds(text: string): number {
  const seconds = /^\d*\.?\d+$/.test(text) ? Number(text) : NaN;
  if (seconds * 1000 <= MOST_SAMPLE_MS) return seconds;
  throw new InvalidArgumentError(`Expected a number of seconds from 0 to ${MOST_SAMPLE_MS / 1000}.`);
}

/** A path in place of the pid stands for --snapshot or --root. */
function withPath(path: string, flags: SourceFlags): SourceFlags {
  if ((flags.snapshot ?? flags.root) !== undefined) {
    throw new HugePagesError('ERR_HUGEPAGES_USAGE', 'with --snapshot or --root, give a pid and not a file');
  }
  return isFile(path) || !existsSync(path) ? { snapshot: path } : { root: path };
}

function doctor(target: string | undefined, flags: DoctorFlags): void {
  const pid = /^\d{1,9}$/.test(target ?? '') ? Number(target) : undefined;
  const source = sourceFrom(target === undefined || pid !== undefined ? flags : withPath(target, flags));
  const asksAboutItself = (source.root ?? source.snapshot ?? pid) === undefined && flags.want === 'on';
  const diagnosis = diagnose({
    ...source,
    pid,
    want: flags.want,
    sampleMs: flags.sample * 1000,
    since: flags.since === undefined ? undefined : loadReport(flags.since),
    allocation: asksAboutItself ? tryAllocation() : undefined,
    register: asksAboutItself ? tryRegister() : undefined,
  });
  if (flags.json) printJson(diagnosis);
  else printDiagnosis(diagnosis, flags.want);
  if (diagnosis.findings.some(({ severity }) => severity !== 'info')) process.exitCode = EXIT_FINDING;
}

export function addDoctor(program: Command): void {
  addSourceOptions(program.command('doctor'))
    .description('say whether a process gets huge pages, what they cost, and what to fix')
    .argument('[pid|file]', 'a process to explain, or a snapshot or pasted output (- is standard input)')
    .addOption(
      new Option('--want <state>', 'with off, check that THP is off and stays off')
        .choices(['on', 'off'])
        .default('on'),
    )
    .option('--sample <seconds>', 'how long to watch for stalls and khugepaged', sampleSeconds, DEFAULT_SAMPLE_SECONDS)
    .addOption(new Option('--since <file>', 'judge the period since an earlier snapshot').conflicts('sample'))
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      '\nIt tries a small allocation, and changes no setting.\nThe exit status is 1 if there is an error or a warning.',
    )
    .addHelpText(
      'after',
      examples(
        'hugepages doctor',
        'hugepages doctor $(pgrep -n java)',
        'hugepages doctor --want off',
        'hugepages doctor --root sosreport-db1',
      ),
    )
    .action(doctor);
}
