import { formatBytes } from '../../../common/sizes';
import { printable } from '../../../common/text';
import type { Diagnosis } from '../../../host/diagnosis/diagnose';
import type { Finding } from '../../../host/diagnosis/finding';
import { colour, print, wrap } from '../../output/terminal';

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

function bullet(text: string): string {
  return colour.dim(wrap(printable(text), '    ').replace('    ', '  - '));
}

function printFinding({ severity, code, message, evidence, fix, persist, persistNotes = [] }: Finding): void {
  print(`\n${SEVERITY_COLOURS[severity](colour.bold(severity))} ${code}`);
  print(wrap(printable(message), '  '));
  for (const line of evidence) print(bullet(line));
  // Commands are not wrapped, so that they can be copied.
  if (fix !== undefined) print(`  $ ${colour.bold(printable(fix))}`);
  // What is only worth knowing stays short. The JSON has the rest.
  if (severity === 'info') return;
  if (persist !== undefined) print(`  To make it last:\n  $ ${printable(persist)}`);
  for (const note of persistNotes) print(wrap(printable(note), '  '));
}

function printUnchecked({ unchecked }: Diagnosis): void {
  if (unchecked.length === 0) return;
  print('\nNot checked, since these files are missing or incomplete:');
  for (const { topic, missing } of unchecked) print(bullet(`${topic}: ${missing.join(', ')}`));
}

export function printDiagnosis(diagnosis: Diagnosis, want: 'on' | 'off'): void {
  const { verdict, summary, mode = '', findings, unchecked, process, savedPids } = diagnosis;
  const colours = want === 'on' ? VERDICT_COLOURS : { ...VERDICT_COLOURS, yes: colour.red, no: colour.green };
  print(colours[verdict](wrap(printable(summary))));
  const host = describeHost(diagnosis);
  if (host) print(wrap(`${host.charAt(0).toUpperCase()}${host.slice(1)}.`));
  const meaning = MODES.get(mode);
  if (meaning && verdict !== 'no' && want === 'on' && !process) print(wrap(meaning));
  if (diagnosis.register?.active) print(wrap('hugepages/register works on this runtime.'));
  findings.forEach(printFinding);
  if (findings.length === 0) print(unchecked.length === 0 ? 'Nothing to fix.' : 'No finding in what could be checked.');
  printUnchecked(diagnosis);
  if (savedPids)
    print(
      `\n${wrap(`This copy holds the mappings of process ${savedPids.join(', ')}. Give doctor the pid to have them explained.`)}`,
    );
}
