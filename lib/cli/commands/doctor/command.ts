import type { Command } from 'commander';
import { formatBytes } from '../../../common/sizes';
import { printable } from '../../../common/text';
import { diagnose, type Diagnosis } from '../../../host/diagnosis/diagnose';
import type { Finding } from '../../../host/diagnosis/finding';
import { examples } from '../../input/arguments';
import { addSourceOptions, type SourceFlags, sourceFrom } from '../../input/host-source';
import { colour, EXIT_FINDING, print, printJson, wrap } from '../../output/terminal';
import { tryAllocation } from './trial-allocation';

const SEVERITY_COLOURS = { error: colour.red, warning: colour.yellow, info: colour.cyan };
const VERDICT_COLOURS = { yes: colour.green, partly: colour.yellow, unknown: colour.yellow, no: colour.red };
const MODES = new Map([
  ['always', 'Any large mapping may get them.'],
  ['madvise', 'Only memory that asks gets them: alloc() asks, Buffer.alloc() does not.'],
]);

function describeHost({ kernelRelease, pmdSizeBytes, mode }: Diagnosis): string {
  const parts = [
    kernelRelease && `Linux ${kernelRelease}`,
    pmdSizeBytes && `${formatBytes(pmdSizeBytes)} pages`,
    mode && `mode ${mode}`,
  ];
  return printable(parts.filter(Boolean).join(', '));
}

function printFinding({ severity, code, message, evidence, fix }: Finding): void {
  print(`\n${SEVERITY_COLOURS[severity](colour.bold(severity))} ${code}`);
  print(wrap(printable(message), '  '));
  for (const line of evidence) print(colour.dim(wrap(printable(line), '    ').replace('    ', '  - ')));
  // Not wrapped, so that it can be copied.
  if (fix !== undefined) print(`  $ ${colour.bold(printable(fix))}`);
}

function printDiagnosis(diagnosis: Diagnosis): void {
  print(VERDICT_COLOURS[diagnosis.verdict](wrap(diagnosis.summary)));
  const host = describeHost(diagnosis);
  if (host) print(wrap(`${host}.`));
  const meaning = MODES.get(diagnosis.mode ?? '');
  if (meaning && diagnosis.verdict !== 'no') print(wrap(meaning));
  diagnosis.findings.forEach(printFinding);
  if (diagnosis.findings.length === 0) print('Nothing to fix.');
}

function doctor(flags: SourceFlags & { json?: boolean }): void {
  const isCopy = (flags.snapshot ?? flags.root) !== undefined;
  const diagnosis = diagnose(isCopy ? sourceFrom(flags) : { allocation: tryAllocation() });
  if (flags.json) printJson(diagnosis);
  else printDiagnosis(diagnosis);
  if (diagnosis.findings.some(({ severity }) => severity !== 'info')) process.exitCode = EXIT_FINDING;
}

export function registerDoctor(program: Command): void {
  addSourceOptions(program.command('doctor'))
    .description('say whether a process gets huge pages, and what to fix')
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      '\nIt tries a small allocation, and changes no setting.\nThe exit status is 1 if there is an error or a warning.',
    )
    .addHelpText('after', examples('hugepages doctor', 'hugepages doctor --root sosreport-db1'))
    .action(doctor);
}
