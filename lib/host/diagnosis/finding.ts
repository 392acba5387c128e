import type { Facts } from './facts';

/** An `error` keeps huge pages away, a `warning` costs some or has a price, and `info` is only worth knowing. */
export type Severity = 'error' | 'warning' | 'info';

/** The commands are for a shell, and are never run for you. */
export interface Remedy {
  /** Absent where no command mends it. */
  fix?: string;
  /** Makes a `fix` that changes a setting last beyond the next boot. */
  persist?: string;
  /** Other ways to make it last, and what would undo it. */
  persistNotes?: string[];
}

export interface Finding extends Remedy {
  /** Stable, to branch on. The wording may change. */
  code: string;
  severity: Severity;
  message: string;
  /** The values that led to it. */
  evidence: string[];
}

/** What came of asking for huge pages. The result of `inspect` from 'hugepages' fits. */
export interface TrialAllocation {
  bytes: number;
  hugeBytes: number;
  reasons?: readonly { code?: string; message: string; fix?: string }[];
}

/** Whether `hugepages/register` works. `stats().register` from 'hugepages' fits. */
export interface RegisterState {
  active: boolean;
  reason?: { code: string; message: string };
}

export type Rule = (facts: Facts) => Finding | undefined;

/** What a trial allocation disproves is no longer a `severity`, only a note. */
export function unlessDelivered({ allocation }: Facts, severity: Severity): Severity {
  return allocation && allocation.hugeBytes >= allocation.bytes ? 'info' : severity;
}

/** Drops the lines whose condition did not hold. */
export function lines(...candidates: (string | false | undefined)[]): string[] {
  return candidates.filter((line) => typeof line === 'string');
}
