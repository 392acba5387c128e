import { KiB } from '../../common/sizes';
import { readPmdPolicy } from '../../host/machine/policy';
import { readPrctl } from '../../host/process/prctl';
import { inTurn } from '../interleave';
import { native } from '../native';
import { estimate, gain } from '../statistics';
import { recommend } from './recommend';
import {
  COMPARE_FORMAT,
  COMPARE_VERSION,
  type CompareResult,
  type HugePeak,
  type Measured,
  type Variant,
  VARIANT_NAMES,
  type VariantName,
} from './result';
import { type Program, type Run, runOnce } from './run';
import { noteIgnoredRuns, tookHold, TUNABLE, withTunable } from './tunable';

export interface CompareOptions extends Program {
  /** Timed runs of each variant. */
  runs: number;
  /** Run 0 is the warm-up. */
  onProgress?: (variant: VariantName, run: number) => void;
}

const MOST_REWATCHES = 3;

function summarise(name: VariantName, runs: Run[], baseline: Run[], peak: HugePeak | undefined): Variant {
  const measured = (field: Exclude<keyof Run, 'peak'>): Measured => {
    const [samples = [], baselineSamples = []] = [runs, baseline].map((each) =>
      each.map((run) => Math.round(run[field])),
    );
    return { ...estimate(samples), ...(runs !== baseline && { gain: gain(baselineSamples, samples) }), samples };
  };
  return {
    name,
    ...peak,
    wallNs: measured('wallNs'),
    userNs: measured('userNs'),
    systemNs: measured('systemNs'),
    peakRssBytes: measured('peakRssBytes'),
    faults: measured('faults'),
  };
}

/** What makes two of the variants the same on this host. */
function caveats(): string[] {
  const { mode } = readPmdPolicy();
  return [
    (mode ?? 'never') === 'never' && 'THP is off or hidden on this host; `hugepages doctor` says more.',
    mode === 'always' && 'THP is enabled for all memory on this host, so the glibc tunable has little to add.',
    readPrctl() === 'disabled' && 'A parent process has disabled THP by prctl, and every variant inherits that.',
    process.env['GLIBC_TUNABLES']?.includes(TUNABLE) && 'GLIBC_TUNABLES has the tunable on already, in every variant.',
  ].filter((note) => typeof note === 'string');
}

/** Runs the variants in turn. The first round warms the caches and shows the coverage; the others are timed. */
export async function compare(options: CompareOptions): Promise<CompareResult> {
  const { command, runs, onProgress } = options;
  native(); // Without the addon, fail before anything has run.
  const results = new Map(VARIANT_NAMES.map((name) => [name, [] as Run[]]));
  for (let round = 0; round <= runs; round++) {
    for (const name of inTurn(VARIANT_NAMES, round)) {
      onProgress?.(name, round);
      results.get(name)!.push(await runOnce(options, name, round === 0));
    }
  }
  const watched = new Map(VARIANT_NAMES.map((name) => [name, results.get(name)!.shift()!]));
  const faultsOf = (name: VariantName): number[] => results.get(name)!.map(({ faults }) => faults);
  const heldIn = ({ faults }: Run): boolean => tookHold(faults, faultsOf('as-is'));
  // The coverage must not come from a run in which glibc ignored the tunable.
  const rewatches = results.get('glibc-tunable')!.some(heldIn) ? MOST_REWATCHES : 0;
  for (let done = 0; done < rewatches && !heldIn(watched.get('glibc-tunable')!); done++) {
    watched.set('glibc-tunable', await runOnce(options, 'glibc-tunable', true));
  }
  const variants = VARIANT_NAMES.map((name) =>
    summarise(name, results.get(name)!, results.get('as-is')!, watched.get(name)!.peak),
  );
  return {
    format: COMPARE_FORMAT,
    version: COMPARE_VERSION,
    command: [...command],
    runs,
    variants,
    rssFloorBytes: process.resourceUsage().maxRSS * KiB,
    recommendation: recommend(variants, command, withTunable(process.env['GLIBC_TUNABLES'])),
    notes: [...caveats(), ...noteIgnoredRuns(faultsOf('glibc-tunable'), faultsOf('as-is'))],
  };
}
