// What `hugepages compare --json` prints. Users keep these files: add fields, but never change or remove one.
import type { Estimate, Gain } from '../statistics';

export const COMPARE_FORMAT = 'hugepages-compare';
export const COMPARE_VERSION = 1;

/** As it is; under PR_SET_THP_DISABLE; with glibc's malloc advising huge pages; and under `hugepages run`. */
export const VARIANT_NAMES = ['as-is', 'thp-off', 'glibc-tunable', 'register'] as const;
export type VariantName = (typeof VARIANT_NAMES)[number];

export interface Measured extends Estimate {
  /** One for each run, in order. */
  samples: number[];
  /** Against the program as it is. */
  gain?: Gain;
}

/** The moment at which the program and its descendants had most memory on huge pages. */
export interface HugePeak {
  hugeBytes: number;
  /** The share of their resident memory, from 0 to 1. */
  coverage: number;
}

/** `hugeBytes` and `coverage` are absent where the program ended too soon to be seen, or may not be read. */
export interface Variant extends Partial<HugePeak> {
  name: VariantName;
  wallNs: Measured;
  userNs: Measured;
  systemNs: Measured;
  /** Of the largest process. */
  peakRssBytes: Measured;
  faults: Measured;
}

export interface Recommendation {
  use: VariantName;
  reason: string;
  /** The command for a shell that runs the program that way. */
  command: string;
}

export interface CompareResult {
  format: typeof COMPARE_FORMAT;
  version: typeof COMPARE_VERSION;
  command: string[];
  /** The timed runs of each variant. */
  runs: number;
  /** Without `register` if the program fails under it; a note then says how. */
  variants: Variant[];
  /** A child inherits its parent's peak RSS, so a peak up to this is only an upper bound. */
  rssFloorBytes: number;
  recommendation: Recommendation;
  notes: string[];
}
