import { formatBytes, formatPercent } from '#lib/common/sizes';
import { formatValue } from '#lib/measure/wording';
import { markdownTable, times } from '../common/report';
import { bestPeer, geometricMean, medianOf, speed } from './figures';
import type { Result } from './measure';

const duration = (ms: number): string => formatValue(ms * 1e6, 'ns');

export function printResult(result: Result): void {
  console.log(`\n${result.name}: ${result.work}`);
  for (const [variant, samples = []] of Object.entries(result.samples)) {
    const allMs = samples.map(({ ms }) => ms);
    const p99Ms = medianOf(result, variant, 'p99Ms');
    const cells = [
      duration(medianOf(result, variant, 'ms')).padStart(8),
      `(${duration(Math.min(...allMs))} to ${duration(Math.max(...allMs))})`.padEnd(20),
      result.samples['stock'] ? times(speed(result, variant)) : '',
      formatBytes(medianOf(result, variant, 'peakRssBytes')).padStart(9),
      `${formatPercent(medianOf(result, variant, 'kernelShare'))} in the kernel`,
      Number.isNaN(p99Ms) ? '' : `p99 ${duration(p99Ms)}`,
    ];
    console.log(`  ${variant.padEnd(12)}${cells.join('  ')}`.trimEnd());
  }
}

/** How much of the gain is from recycling pages, and how much from huge pages. */
export function describeSources(results: readonly Result[]): string {
  const recycling = geometricMean(results, (result) => speed(result, 'small-pages'));
  const whole = geometricMean(results, (result) => speed(result, 'register'));
  if (Number.isNaN(recycling + whole)) return '';
  return (
    `In the geometric mean, recycling pages makes the programs ${times(recycling)} as fast as stock, ` +
    `and huge pages make them a further ${times(whole / recycling)} as fast.`
  );
}

function describeLatency(result: Result): string[] {
  const p99 = (variant: string): string => duration(medianOf(result, variant, 'p99Ms'));
  if (Number.isNaN(medianOf(result, 'stock', 'p99Ms'))) return [];
  const peer = bestPeer(result);
  const figures = `${p99('stock')} on stock, ${p99('register')} with register and ${p99(peer)} with ${peer}`;
  return [`The 99th percentile of the server's response time is ${figures}.`];
}

export function programsTable(results: readonly Result[]): string {
  const heading = [
    'program',
    'stock',
    'in the kernel',
    'register',
    'on small pages',
    'best peer',
    'peak RSS, stock',
    'with register',
  ];
  const rows = results.map((result) => [
    `${result.name}: ${result.work}`,
    duration(medianOf(result, 'stock', 'ms')),
    formatPercent(medianOf(result, 'stock', 'kernelShare')),
    times(speed(result, 'register')),
    times(speed(result, 'small-pages')),
    `${bestPeer(result)} ${times(speed(result, bestPeer(result)))}`,
    ...['stock', 'register'].map((variant) => formatBytes(medianOf(result, variant, 'peakRssBytes'))),
  ]);
  const sentences = [describeSources(results), ...results.flatMap(describeLatency)];
  return `${markdownTable([heading, ...rows], 'lr')}\n\n${sentences.join('\n')}`;
}
