import { HugePagesError } from '../../common/errors';
import { KiB } from '../../common/sizes';
import { readPmdPolicy } from '../../host/machine/policy';
import { readPrctl } from '../../host/process/prctl';
import { inTurn } from '../interleave';
import { native } from '../native';
import { TUNABLE, withTunable } from '../run/environment';
import { estimate, gain } from '../statistics';
import { noteIgnoredRuns, tookHold } from './ignored-tunable';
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
    /hugepages.*register/.test(process.env['NODE_OPTIONS'] ?? '') &&
      'NODE_OPTIONS loads register already, in every variant.',
  ].filter((note) => typeof note === 'string');
}

/** Every variant's runs. A program that refuses only register is still compared, and `notes` says what happened. */
async function runVariants(options: CompareOptions, notes: string[]): Promise<Map<VariantName, Run[]>> {
  const results = new Map(VARIANT_NAMES.map((name) => [name, [] as Run[]]));
  for (let round = 0; round <= options.runs; round++) {
    for (const name of inTurn([...results.keys()], round)) {
      options.onProgress?.(name, round);
      try {
        results.get(name)!.push(await runOnce(options, name, round === 0));
      } catch (error) {
        if (name !== 'register' || round > 0 || !(error instanceof HugePagesError)) throw error;
        results.delete(name);
        notes.push(`Register is left out. ${error.message}`);
      }
    }
  }
  return results;
}

/** Runs the variants in turn. The first round warms the caches and shows the coverage; the others are timed. */
export async function compare(options: CompareOptions): Promise<CompareResult> {
  const { command, runs } = options;
  native(); // Without the addon, fail before anything has run.
  const notes = caveats();
  const results = await runVariants(options, notes);
  const names = [...results.keys()];
  const watched = new Map(names.map((name) => [name, results.get(name)!.shift()!]));
  const faultsOf = (name: VariantName): number[] => results.get(name)!.map(({ faults }) => faults);
  const heldIn = ({ faults }: Run): boolean => tookHold(faults, faultsOf('as-is'));
  // The coverage must not come from a run in which glibc ignored the tunable.
  const rewatches = results.get('glibc-tunable')!.some(heldIn) ? MOST_REWATCHES : 0;
  for (let done = 0; done < rewatches && !heldIn(watched.get('glibc-tunable')!); done++) {
    watched.set('glibc-tunable', await runOnce(options, 'glibc-tunable', true));
  }
  const variants = names.map((name) =>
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
    notes: [...notes, ...noteIgnoredRuns(faultsOf('glibc-tunable'), faultsOf('as-is'))],
  };
}
