// The answer in one sentence.
import { describeStartupSetting } from '../machine/startup';
import { describeCoverage } from '../process/totals';
import type { Facts } from './facts';
import type { Finding } from './finding';
import type { ProcessDiagnosis } from './process-findings';
import { processHasOptedOut } from './rules/off';
import { describeTrial } from './trial';

export interface Verdict {
  /** Whether memory that asks for huge pages gets them. For a process, whether its memory is on them. */
  verdict: 'yes' | 'partly' | 'no' | 'unknown';
  /** The verdict as a sentence. */
  summary: string;
}

/** Findings about a process that has too many huge pages, and not too few. */
const COSTS = ['huge-stacks', 'khugepaged-refill'];
const WORDS = { yes: 'Yes', partly: 'Partly', no: 'No', unknown: 'Unknown' };

function answer(verdict: Verdict['verdict'], reason: string): Verdict {
  return { verdict, summary: `${WORDS[verdict]}: ${reason}.` };
}

function inSandbox({ sandbox }: Facts): Verdict {
  return answer('unknown', `${sandbox} hides whether the real kernel gives huge pages`);
}

export function hostVerdict(facts: Facts, findings: readonly Finding[]): Verdict {
  const { allocation, policy } = facts;
  if (facts.sandbox) return inSandbox(facts);
  if (allocation) {
    const reason = `in a trial allocation, ${describeTrial(allocation)}`;
    if (allocation.hugeBytes === 0) return answer('no', reason);
    return answer(allocation.hugeBytes < allocation.bytes ? 'partly' : 'yes', reason);
  }
  if (findings.some(({ severity }) => severity === 'error')) return answer('no', 'a page fault gets no huge page here');
  if (policy.mode === undefined || findings.some(({ code }) => code === 'sys-proc-mismatch')) {
    return answer('unknown', 'the files do not tell, and no allocation was measured');
  }
  return { verdict: 'yes', summary: 'Yes, by the settings: no allocation was measured.' };
}

/** `own` are the findings about the process's mappings. */
export function processVerdict(facts: Facts, process: ProcessDiagnosis, own: readonly Finding[]): Verdict {
  if (facts.sandbox) return inSandbox(facts);
  const { pid, name, hugeBytes } = process;
  const reason = `in ${name ? `${name} (${pid})` : `process ${pid}`}, ${describeCoverage(process)}`;
  if (hugeBytes === undefined) return answer('unknown', reason);
  if (hugeBytes === 0) return answer('no', reason);
  return answer(
    own.some(({ code, severity }) => severity !== 'info' && !COSTS.includes(code)) ? 'partly' : 'yes',
    reason,
  );
}

/** `verdict` keeps its meaning, so the wanted one is `no`. */
export function offVerdict(facts: Facts, findings: readonly Finding[]): Verdict {
  const has = (code: string): boolean => findings.some((finding) => finding.code === code);
  const off = (reason: string): Verdict => ({ verdict: 'no', summary: `Off: ${reason}.` });
  if (facts.sandbox) return inSandbox(facts);
  if (has('still-on')) return { verdict: 'yes', summary: 'On: THP is not switched off.' };
  if (processHasOptedOut(facts)) return off('the process has turned THP off for itself, by prctl');
  if (has('no-thp')) return off('there is no THP here');
  if (facts.settings.enabled === undefined) return answer('unknown', 'the THP settings cannot be seen');
  if (has('off-not-lasting')) return off('THP is off now, but may not stay off');
  const keeper = facts.startup.findLast(({ knob }) => knob === 'enabled');
  return off(
    keeper
      ? `THP is off and stays off, since ${describeStartupSetting(keeper)}`
      : 'THP is off now, and the files do not tell whether it stays off',
  );
}
