import { median } from '#lib/common/statistics';
import { isPeer } from '../common/peers';
import type { Result, Sample } from './measure';

/** NaN where the variant did not run, as in all of this file. */
export function medianOf({ samples }: Result, variant: string, field: keyof Sample): number {
  return median(samples[variant]?.map((sample) => sample[field] ?? NaN) ?? []);
}

/** How many times as fast as `baseline` a variant is: the median of the ratios within each round. */
export function speed({ samples }: Result, variant: string, baseline = 'stock'): number {
  return median(samples[variant]?.map(({ ms }, round) => (samples[baseline]?.[round]?.ms ?? NaN) / ms) ?? []);
}

export function bestPeer(result: Result): string {
  const ran = Object.keys(result.samples).filter(isPeer);
  return ran.sort((a, b) => medianOf(result, a, 'ms') - medianOf(result, b, 'ms'))[0] ?? '';
}

export function geometricMean(results: readonly Result[], figure: (result: Result) => number): number {
  return Math.exp(results.reduce((sum, result) => sum + Math.log(figure(result)), 0) / results.length);
}
