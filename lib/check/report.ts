import type { KernelVersion, Observation, Scenario, Traits } from '../model/scenario/types';
import type { ProfileChanges } from '../model';
import type { Difference } from './judging/compare';

/** `inconclusive` is noise that repeating did not clear. `skipped` did not run. */
export type Verdict = 'agree' | 'disagree' | 'inconclusive' | 'skipped';

export interface Disagreement {
  /** Replays the disagreement, which is at its last step. Shrunk, where it ran on this machine. */
  scenario: Scenario;
  /** What the kernel did at each of its steps. */
  observed: Observation[];
  /** What the model did. */
  predicted: Observation[];
  /** At the last step. */
  differences: Difference[];
  /** Why the model did what it did at the last step. */
  explanation: string[];
}

export type Finding =
  | { verdict: 'agree' }
  | { verdict: 'disagree'; disagreement: Disagreement }
  | { verdict: 'inconclusive' | 'skipped'; reason: string };

/** `kernel` is the model's profile, and `profileChanges` is present if any of its fields were changed. */
export type CheckResult = { name: string; kernel: KernelVersion; profileChanges?: ProfileChanges } & Finding;

export interface ProbeReport {
  /** How many fields had an experiment. Files settle a few more. */
  experiments: number;
  /** The fields whose experiment the model reproduces under no value. They keep the profile's. */
  unexplained: string[];
  /** The fields whose experiment could not run here, or was hidden by noise. They keep the profile's too. */
  unsettled: string[];
}

/** The machine that scenarios ran on, as the model was told of it. */
export interface MirroredHost {
  release: string;
  kernel: KernelVersion;
  /** Present if any field of the profile was changed. */
  profileChanges?: ProfileChanges;
  /** Absent when the option `kernel` held the profile. */
  probe?: ProbeReport;
  /** `enabled`, and what else differs from the profile's defaults. */
  settings: Record<string, string>;
  traits: Required<Traits>;
  /** The sysfs files whose text is not the model's. */
  sysfsDifferences: Difference[];
  /** The sysfs files that the profile lacks. They are no disagreement. */
  unmodelledFiles: string[];
}

export interface CheckReport {
  /** Something agreed, and nothing disagreed, sysfs included. */
  passed: boolean;
  /** Absent when there were only recordings. */
  host?: MirroredHost;
  counts: Record<Verdict, number>;
  /** One for each scenario, in order. */
  results: CheckResult[];
}
