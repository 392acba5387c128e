// What the benchmarks print, and how their figures reach the docs.
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { readHost } from 'hugepages/host';
import { describeMachine } from '#lib/measure/machine';

export const root = join(__dirname, '..', '..', '..');

export interface Verdict {
  /** What was measured, and the target. */
  text: string;
  met: boolean;
}

export interface NamedVerdict extends Verdict {
  name: string;
}

/** A missed target fails the run. */
export function printVerdict(name: string, { text, met }: Verdict): void {
  console.log(`${met ? 'met   ' : 'MISSED'} ${name}: ${text}`);
  if (!met) process.exitCode = 1;
}

export function times(ratio: number): string {
  return `${ratio.toFixed(ratio < 10 ? 2 : 1)}×`;
}

export function machineName(): string {
  const host = readHost();
  const { cpu, virtual, kernel } = describeMachine(host);
  return `${cpu}${virtual ? ' virtual machine' : ''}, Linux ${kernel.split('.', 2).join('.')}`;
}

/** Such as `Node 24.16`. */
export function nodeName(binary: string): string {
  return `Node ${execFileSync(binary, ['-p', 'process.versions.node'], { encoding: 'utf8' }).split('.', 2).join('.')}`;
}

/** `alignments` has an `l` or an `r` for each column; the last one stands for any further columns. */
export function markdownTable([heading = [], ...rows]: string[][], alignments: string): string {
  const rule = heading.map((_, column) => ((alignments[column] ?? alignments.at(-1)) === 'r' ? '--:' : '---'));
  const line = (cells: string[]): string => `| ${cells.join(' | ')} |`;
  return [line(heading), `|${rule.join('|')}|`, ...rows.map(line)].join('\n');
}

export function verdictTable(verdicts: readonly NamedVerdict[]): string {
  const rows = verdicts.map(({ name, text, met }) => [name, text, met ? 'met' : '**missed**']);
  return markdownTable([['measure', 'result', 'target'], ...rows], 'l');
}

/** Replaces what stands between `<!-- NAME -->` and `<!-- /NAME -->` in docs/benchmarks.md. */
export function publishSection(name: string, markdown: string): void {
  const path = join(root, 'docs', 'benchmarks.md');
  const page = readFileSync(path, 'utf8');
  const [opening, closing] = [`<!-- ${name} -->`, `<!-- /${name} -->`];
  const [start, end] = [page.indexOf(opening), page.indexOf(closing)];
  if (start < 0 || end < start) throw new Error(`${path} lacks ${opening} and ${closing}`);
  writeFileSync(path, `${page.slice(0, start)}${opening}\n\n${markdown}\n\n${page.slice(end)}`);
}

/** Publishes a section that begins with its chart, docs/NAME.svg. */
export function publishWithChart(name: string, svg: string, paragraphs: readonly string[]): void {
  writeFileSync(join(root, 'docs', `${name}.svg`), svg);
  const title = /<title>(.*)</.exec(svg)![1]!;
  publishSection(name, [`![${title}](${name}.svg)`, ...paragraphs].join('\n\n'));
}

/** Each run leaves its samples in .build, so that `--last` can publish them once they have been read. */
export function saveRun(name: string, run: unknown): void {
  writeFileSync(join(root, '.build', `${name}.json`), JSON.stringify(run));
}

export function lastRun<Run>(name: string): Run {
  return JSON.parse(readFileSync(join(root, '.build', `${name}.json`), 'utf8')) as Run;
}
