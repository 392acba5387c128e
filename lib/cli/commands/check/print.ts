import type { Difference } from '../../../check/judging/compare';
import type { Model } from '../../../check/judging/model';
import type { CheckReport, CheckResult, Disagreement, MirroredHost } from '../../../check/report';
import { formatBytes, KiB } from '../../../common/sizes';
import { printable, shellQuote } from '../../../common/text';
import type { Observation } from '../../../model/scenario/types';
import type { Profile } from '../../../model/terms/profile';
import { PROFILES } from '../../../model/terms/profiles';
import { describeStep } from '../../output/describe-step';
import { colour, print, table, wrap } from '../../output/terminal';

export type SavedResult = CheckResult & { savedTo?: string };

/** Later disagreements take one line each. */
const SHOWN_IN_FULL = 3;
/** More scenarios skipped for one reason are only counted. */
const SKIPS_NAMED = 5;
const MOST_STEPS_SHOWN = 20;
const MOST_DIFFERENCES_SHOWN = 12;

function printIndented(lines: readonly string[]): void {
  for (const line of lines) print(`  ${line}`);
}

function outcome({ rssKb, anonHugeKb, shmemPmdKb = 0, error }: Observation): string {
  const memory = `${formatBytes(rssKb * KiB)} / ${formatBytes((anonHugeKb + shmemPmdKb) * KiB)}`;
  return error === undefined ? memory : `${memory} ${printable(error)}`;
}

function stepsTable({ scenario, observed, predicted }: Disagreement): string[] {
  const rows = scenario.steps.map((step, index) => [
    String(index + 1),
    printable(describeStep(step)),
    outcome(observed[index] as Observation),
    outcome(predicted[index] as Observation),
  ]);
  const heading = ['', 'step', 'kernel: Rss / huge', 'model: Rss / huge'].map(colour.dim);
  return table([heading, ...rows.slice(-MOST_STEPS_SHOWN)], 'rlll');
}

function differencesTable(heading: string, differences: readonly Difference[]): string[] {
  const rows = differences.map(({ field, real, model }) => [field, real, model].map((cell) => printable(String(cell))));
  const hidden = rows.splice(MOST_DIFFERENCES_SHOWN).length;
  const lines = table([[heading, 'kernel', 'model'].map(colour.dim), ...rows], 'lll');
  return hidden > 0 ? [...lines, `and ${hidden} more`] : lines;
}

function printDisagreement(disagreement: Disagreement, replay: string): void {
  printIndented(stepsTable(disagreement));
  print();
  printIndented(differencesTable('after the last step', disagreement.differences));
  print();
  for (const reason of new Set(disagreement.explanation)) print(wrap(`The model: ${printable(reason)}`, '  '));
  print(`  Replay: ${printable(replay)}\n`);
}

function describeProfile({ kernel, profileChanges = {} }: Model): string {
  const count = Object.keys(profileChanges).length;
  return count === 0 ? kernel : `${kernel}, with ${count} ${count === 1 ? 'field' : 'fields'} changed`;
}

function describeValue(value: unknown): string {
  return Array.isArray(value) ? `${value.length} names` : String(value);
}

function printProbe({ kernel, profileChanges = {}, probe }: MirroredHost): void {
  const rows = Object.entries(profileChanges).map(([field, value]) =>
    [field, PROFILES[kernel][field as keyof Profile], value].map(describeValue),
  );
  if (rows.length > 0) {
    print();
    printIndented(table([['changed by the probe', `in ${kernel}`, 'here'].map(colour.dim), ...rows], 'lll'));
  }
  const remarks = {
    'No value of these fields explains what the kernel did in their experiments': probe?.unexplained,
    'The experiments for these fields could not run, or were hidden by other processes': probe?.unsettled,
  };
  for (const [remark, fields] of Object.entries(remarks)) {
    if (fields?.length) print(`\n${wrap(`${remark}, so they keep the profile's values: ${fields.join(', ')}.`)}`);
  }
}

function printHost(host: MirroredHost): void {
  const { release, kernel, probe, settings, traits, sysfsDifferences, unmodelledFiles } = host;
  const listed = Object.entries(settings).map(([knob, value]) => `${knob}=${value}`);
  const exact = release.startsWith(`${kernel}.`) || release.startsWith(`${kernel}-`);
  const sysfs = sysfsDifferences.length === 0 ? 'every modelled file matches' : colour.red('differs from the model');
  const rows = [
    ['kernel', printable(release)],
    ['profile', probe || exact ? describeProfile(host) : `${kernel} (of another release, and not probed)`],
    ['settings', printable(listed.join(' '))],
    ['traits', `zeroPage=${traits.zeroPage}${traits.zeroPage ? '' : ' (a read fault allocates)'}`],
    ['sysfs', unmodelledFiles.length === 0 ? sysfs : `${sysfs}; ${unmodelledFiles.length} more are not modelled`],
  ];
  for (const line of table(rows, 'll')) print(line);
  if (sysfsDifferences.length > 0) printIndented(differencesTable('file', sysfsDifferences));
  printProbe(host);
}

/** Prints all but agreements as they come, with a count of scenarios below them on a terminal. */
export class ResultPrinter {
  #checked = 0;
  #disagreements = 0;
  readonly #skipsByReason = new Map<string, number>();

  result(result: SavedResult): void {
    this.#showProgress('');
    const name = printable(result.name);
    if (result.verdict === 'disagree') {
      const savedTo = result.savedTo ?? '';
      if (++this.#disagreements <= SHOWN_IN_FULL) {
        print(`${colour.red('disagree')}  ${colour.bold(name)}`);
        const flag = result.profileChanges ? '--probe-from' : '--kernel';
        printDisagreement(result.disagreement, `hugepages check ${shellQuote(savedTo)} ${flag} ${result.kernel}`);
      } else {
        print(`${colour.red('disagree')}  ${name}: ${printable(savedTo)}`);
      }
    } else if (
      result.verdict === 'inconclusive' ||
      (result.verdict === 'skipped' && this.#countSkip(result.reason) <= SKIPS_NAMED)
    ) {
      print(`${colour.yellow(result.verdict)}  ${name}: ${printable(result.reason)}`);
    }
    this.#showProgress(`${++this.#checked} checked`);
  }

  summary({ host, counts, results }: CheckReport): void {
    this.#showProgress('');
    for (const [reason, count] of this.#skipsByReason) {
      if (count > SKIPS_NAMED) print(`${colour.yellow('skipped')}  ${count - SKIPS_NAMED} more: ${printable(reason)}`);
    }
    if (counts.agree < results.length) print();
    if (host) printHost(host);
    else print(`profile  ${[...new Set(results.map(describeProfile))].join('; ')}`);
    const tally = Object.entries(counts).map(([verdict, count]) => `${count} ${verdict}`);
    print(`\n${colour.bold(tally.join(', '))}`);
    if (counts.agree + counts.disagree === 0) print('Nothing was compared.');
  }

  #countSkip(reason: string): number {
    const count = (this.#skipsByReason.get(reason) ?? 0) + 1;
    this.#skipsByReason.set(reason, count);
    return count;
  }

  #showProgress(text: string): void {
    if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${text}`);
  }
}
