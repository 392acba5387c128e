// What the trials, of an allocation and of `hugepages/register`, add to the findings.
import { formatBytes } from '../../common/sizes';
import type { Finding, RegisterState, Rule, TrialAllocation } from './finding';

export function describeTrial({ bytes, hugeBytes }: TrialAllocation): string {
  return `${formatBytes(hugeBytes)} of ${formatBytes(bytes)} came on huge pages`;
}

export const shortAllocation: Rule = ({ allocation }) => {
  if (!allocation || allocation.hugeBytes >= allocation.bytes) return undefined;
  const { hugeBytes, reasons = [] } = allocation;
  return {
    code: 'allocation-short',
    severity: hugeBytes === 0 ? 'error' : 'warning',
    message: `The trial allocation got ${hugeBytes === 0 ? 'no huge pages' : 'only some of its huge pages'}.`,
    evidence: [describeTrial(allocation), ...reasons.map(({ message }) => message)],
    fix: reasons.find(({ fix }) => fix !== undefined)?.fix,
  };
};

/** Where the allocation could not be made or measured, its `hugeBytes` of 0 says nothing about the host. */
export function failedTrial({ reasons = [] }: TrialAllocation): Finding | undefined {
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

export function registerInactive({ active, reason }: RegisterState): Finding | undefined {
  if (active) return undefined;
  return {
    code: 'register-inactive',
    severity: 'info',
    message:
      reason?.code === 'no-trial'
        ? 'hugepages/register could not be tried.'
        : "hugepages/register stands down here. A program that loads it runs as before, with V8's heap on small pages.",
    evidence: reason ? [`${reason.code}: ${reason.message}`] : [],
  };
}
