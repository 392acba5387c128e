import { wrongType } from '../../common/errors';
import { formatBytes } from '../../common/sizes';
import { type HostSource, openHost, present } from '../files/host-files';
import { hostOf } from '../machine/host';
import { type Mode, readPmdPolicy } from '../machine/policy';
import type { Snapshot } from '../snapshot/format';
import { availabilityRules } from './availability';
import type { Facts, Finding, Severity, TrialAllocation } from './finding';
import { supplyRules } from './supply';

export interface DiagnoseOptions extends HostSource {
  /** A real allocation of whole huge pages, which outranks what the settings suggest. */
  allocation?: TrialAllocation;
}

export interface Diagnosis {
  /** Whether memory that asks for huge pages gets them. */
  verdict: 'yes' | 'partly' | 'no' | 'unknown';
  /** The verdict as a sentence. */
  summary: string;
  /** In effect for the PMD size. */
  mode?: Mode;
  pmdSizeBytes?: number;
  kernelRelease?: string;
  allocation?: { bytes: number; hugeBytes: number };
  /** The most severe first. None on a healthy host. */
  findings: Finding[];
}

const SEVERITIES: Severity[] = ['error', 'warning', 'info'];

function shortAllocation({ allocation }: Facts): Finding[] {
  if (!allocation || allocation.hugeBytes >= allocation.bytes) return [];
  const { hugeBytes, reasons = [] } = allocation;
  return [
    {
      code: 'allocation-short',
      severity: hugeBytes === 0 ? 'error' : 'warning',
      message: `The trial allocation got ${hugeBytes === 0 ? 'no huge pages' : 'only some of its huge pages'}.`,
      evidence: [share(allocation), ...reasons.map(({ message }) => message)],
      fix: reasons.find(({ fix }) => fix !== undefined)?.fix,
    },
  ];
}

/** Where the allocation could not be made or measured, its `hugeBytes` of 0 says nothing about the host. */
function failedTrial({ reasons = [] }: TrialAllocation): Finding | undefined {
  const reason = reasons.find(({ code = '' }) => ['no-addon', 'no-memory', 'unreadable'].includes(code));
  if (!reason) return undefined;
  const evidence = [reason.message];
  if (reason.code !== 'no-addon') {
    return {
      code: 'no-trial',
      severity: 'info',
      message: 'The trial allocation could not be made or measured.',
      evidence,
    };
  }
  const message = 'Without its addon, this package cannot ask for huge pages.';
  return {
    code: 'no-addon',
    severity: 'warning',
    message,
    evidence,
    fix: process.env['HUGEPAGES_NO_ADDON'] ? 'unset HUGEPAGES_NO_ADDON' : 'npm rebuild hugepages',
  };
}

function findingsOf(facts: Facts): Finding[] {
  const availability = availabilityRules.flatMap((rule) => rule(facts) ?? []);
  // Where the kernel offers nothing, supply is beside the point, and the failed allocation is explained.
  if (availability.some(({ severity }) => severity === 'error')) return availability;
  return [...shortAllocation(facts), ...availability, ...supplyRules.flatMap((rule) => rule(facts) ?? [])];
}

function share({ bytes, hugeBytes }: TrialAllocation): string {
  return `${formatBytes(hugeBytes)} of ${formatBytes(bytes)} came on huge pages`;
}

function verdictOf({ allocation, policy }: Facts, findings: Finding[]): Pick<Diagnosis, 'verdict' | 'summary'> {
  if (allocation) {
    const summary = `in a trial allocation, ${share(allocation)}.`;
    if (allocation.hugeBytes === 0) return { verdict: 'no', summary: `No: ${summary}` };
    if (allocation.hugeBytes < allocation.bytes) return { verdict: 'partly', summary: `Partly: ${summary}` };
    return { verdict: 'yes', summary: `Yes: ${summary}` };
  }
  if (findings.some(({ severity }) => severity === 'error')) {
    return { verdict: 'no', summary: 'No: a page fault gets no huge page here.' };
  }
  if (policy.mode === undefined || findings.some(({ code }) => code === 'sys-proc-mismatch')) {
    return { verdict: 'unknown', summary: 'Unknown: the files do not tell, and no allocation was measured.' };
  }
  return { verdict: 'yes', summary: 'Yes, by the settings: no allocation was measured.' };
}

/**
 * Says whether a process gets huge pages, what stands in the way, and the command that mends each thing.
 * @example diagnose({ allocation: inspect(alloc(8 << 20, { populate: true })) }).findings
 */
export function diagnose(options: DiagnoseOptions | Snapshot = {}): Diagnosis {
  const files = openHost(options);
  const { allocation: trial } = options as DiagnoseOptions;
  if (trial !== undefined && !(trial?.bytes > 0 && trial.hugeBytes >= 0)) {
    throw wrongType('allocation', 'an object with bytes and hugeBytes', trial);
  }
  const failure = trial && failedTrial(trial);
  const allocation = failure ? undefined : trial;
  const policy = readPmdPolicy(files);
  const facts: Facts = { ...hostOf(files), policy, allocation, platform: files.live ? process.platform : undefined };
  const findings = findingsOf(facts)
    .concat(failure ?? [])
    .map(present)
    .sort((a, b) => SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity));
  return present({
    ...verdictOf(facts, findings),
    mode: policy.mode,
    pmdSizeBytes: policy.pmdSizeBytes,
    kernelRelease: facts.kernelRelease,
    allocation: allocation && { bytes: allocation.bytes, hugeBytes: allocation.hugeBytes },
    findings,
  });
}
