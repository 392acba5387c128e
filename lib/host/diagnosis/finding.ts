import type { Host } from '../machine/host';
import type { PmdPolicy } from '../machine/policy';

/** An `error` keeps huge pages away, a `warning` costs some or has a price, and `info` is only worth knowing. */
export type Severity = 'error' | 'warning' | 'info';

export interface Finding {
  /** Stable, to branch on. The wording may change. */
  code: string;
  severity: Severity;
  message: string;
  /** The values that led to it. */
  evidence: string[];
  /** A shell command. Absent where no command mends it. */
  fix?: string;
}

/** What came of asking for huge pages. The result of `inspect` from 'hugepages' fits. */
export interface TrialAllocation {
  bytes: number;
  hugeBytes: number;
  reasons?: readonly { code?: string; message: string; fix?: string }[];
}

export interface Facts extends Host {
  policy: PmdPolicy;
  allocation?: TrialAllocation;
  /** The operating system, where the host is this machine. */
  platform?: string;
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
