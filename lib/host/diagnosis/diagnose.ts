import { choiceArgument, numberArgument } from '../../common/arguments';
import { wrongType } from '../../common/errors';
import { type HostFiles, type HostSource, openHost, present } from '../files/host-files';
import type { Mode } from '../machine/policy';
import { type Sample, sampleLive, sampleSince } from '../machine/sample';
import { pidArgument } from '../process/smaps-file';
import type { Snapshot } from '../snapshot/format';
import { type Facts, readFacts } from './facts';
import type { Finding, RegisterState, Rule, Severity, TrialAllocation } from './finding';
import { diagnoseProcess, type ProcessDiagnosis } from './process-findings';
import { availabilityRules, noThp, sandbox, sysfsMissing } from './rules/availability';
import { bloatRules } from './rules/bloat';
import { hugetlbRules } from './rules/hugetlb';
import { offRules } from './rules/off';
import { savedPids, shmemOff } from './rules/shmem';
import { stallRules } from './rules/stalls';
import { supplyRules } from './rules/supply';
import { failedTrial, registerInactive, shortAllocation } from './trial';
import { type Unchecked, uncheckedOf, uncheckedWhenOff } from './unchecked';
import { hostVerdict, offVerdict, processVerdict, type Verdict } from './verdict';

export interface DiagnoseOptions extends HostSource {
  /** A real allocation of whole huge pages, which outranks what the settings suggest. */
  allocation?: TrialAllocation;
  /** `stats().register`, from a process that has loaded `hugepages/register`. */
  register?: RegisterState;
  /** Judges this process: its mappings, its prctl and its cgroup. */
  pid?: number;
  /** With `off`, it checks that THP is off and stays off. Default `on`. */
  want?: 'on' | 'off';
  /** Watches this machine's counters for so long, and blocks the thread meanwhile. Default 0. */
  sampleMs?: number;
  /** An earlier snapshot of the same boot. What happened since then takes the place of a live sample. */
  since?: Snapshot;
}

export interface Diagnosis extends Verdict {
  /** In effect for anonymous memory of the PMD size. */
  mode?: Mode;
  pmdSizeBytes?: number;
  kernelRelease?: string;
  allocation?: { bytes: number; hugeBytes: number };
  register?: RegisterState;
  process?: ProcessDiagnosis;
  /** The length of the sample, if there was one. */
  sampleSeconds?: number;
  /** The most severe first. None on a healthy host. */
  findings: Finding[];
  /** What could not be judged for lack of its files. */
  unchecked: Unchecked[];
  /** The processes that a copy holds whole, if they are few. Any of them can be the `pid`. */
  savedPids?: number[];
}

type Outcome = Verdict & Pick<Diagnosis, 'findings' | 'unchecked' | 'process'>;

export const MOST_SAMPLE_MS = 600_000;
const SEVERITIES: Severity[] = ['error', 'warning', 'info'];

function checkOptions({ allocation, register, pid, want = 'on', sampleMs = 0 }: DiagnoseOptions): void {
  if (allocation !== undefined && !(allocation?.bytes > 0 && allocation.hugeBytes >= 0)) {
    throw wrongType('allocation', 'an object with bytes and hugeBytes', allocation);
  }
  if (register !== undefined && typeof register?.active !== 'boolean') {
    throw wrongType('register', 'the result of stats().register', register);
  }
  if (pid !== undefined) pidArgument('pid', pid);
  choiceArgument('want', want, ['on', 'off']);
  numberArgument('sampleMs', sampleMs, 0, MOST_SAMPLE_MS);
}

function sampleOf(files: HostFiles, { since, sampleMs }: DiagnoseOptions): Sample | undefined {
  if (since !== undefined) return sampleSince(openHost({ snapshot: since }), files);
  return files.live && sampleMs ? sampleLive(files, sampleMs) : undefined;
}

function apply(facts: Facts, rules: readonly Rule[]): Finding[] {
  return rules.flatMap((rule) => rule(facts) ?? []);
}

function bySeverity(a: Finding, b: Finding): number {
  return SEVERITIES.indexOf(a.severity) - SEVERITIES.indexOf(b.severity);
}

function hostFindings(facts: Facts): Finding[] {
  // A sandbox makes up its files, so nothing in them can be judged.
  if (facts.sandbox) return apply(facts, [sandbox]);
  const availability = apply(facts, availabilityRules);
  // Where this process is offered nothing, supply is beside the point, and a failed trial is explained.
  const isOffered = !availability.some(({ severity }) => severity === 'error');
  // Stalls are not: they hurt the other processes, unless THP is off for them all.
  const isOn = facts.policy.mode !== 'never' && !noThp(facts);
  return [
    ...(isOffered ? apply(facts, [shortAllocation]) : []),
    ...availability,
    ...apply(facts, [...(isOffered ? supplyRules : []), ...(isOn ? stallRules : [])]),
    ...apply(facts, [...bloatRules, shmemOff, ...hugetlbRules]),
  ];
}

/** A cause that the host's rules have found too becomes one finding, with the evidence of both. */
function merge(own: readonly Finding[], host: readonly Finding[]): Finding[] {
  const merged = own.map((finding) => {
    const twin = host.find(({ code }) => code === finding.code);
    if (!twin) return finding;
    const severity = bySeverity(twin, finding) < 0 ? twin.severity : finding.severity;
    return { ...finding, severity, evidence: [...twin.evidence, ...finding.evidence] };
  });
  return [...merged, ...host.filter(({ code }) => !own.some((finding) => finding.code === code))];
}

function judgeOn(facts: Facts): Outcome {
  const findings = hostFindings(facts);
  const unchecked = facts.sandbox || noThp(facts) ? [] : uncheckedOf(facts);
  if (!facts.process) return { ...hostVerdict(facts, findings), findings, unchecked };
  const { process, findings: all } = diagnoseProcess(facts, facts.process);
  const own = facts.sandbox || noThp(facts) ? [] : all;
  return { ...processVerdict(facts, process, own), process, findings: merge(own, findings), unchecked };
}

function judgeOff(facts: Facts): Outcome {
  const absent = noThp(facts);
  const findings = absent
    ? [{ ...absent, severity: 'info' as const, message: 'There is no THP to switch off.', fix: undefined }]
    : apply(facts, facts.sandbox ? [sandbox] : [sysfsMissing, ...offRules]);
  return { ...offVerdict(facts, findings), findings, unchecked: absent ? [] : uncheckedWhenOff(facts) };
}

/**
 * Says whether a process gets huge pages, what stands in the way, what they cost, and the command that mends each thing.
 * @example diagnose({ allocation: inspect(alloc(8 << 20, { populate: true })) }).findings
 * @example diagnose({ pid: 4242, sampleMs: 500 }).summary
 * @throws `ERR_HUGEPAGES_UNREADABLE` if the mappings of `pid` cannot be read.
 */
export function diagnose(source: DiagnoseOptions | Snapshot = {}): Diagnosis {
  const files = openHost(source);
  const options: DiagnoseOptions = 'format' in source ? { allocation: (source as DiagnoseOptions).allocation } : source;
  checkOptions(options);
  const facts = readFacts(files, options.pid);
  const failure = options.allocation && failedTrial(options.allocation);
  if (!failure && !facts.sandbox) facts.allocation = options.allocation;
  if (options.want !== 'off') facts.sample = sampleOf(files, options);

  const { verdict, summary, process, findings, unchecked } = options.want === 'off' ? judgeOff(facts) : judgeOn(facts);
  const register = options.register && present({ active: options.register.active, reason: options.register.reason });
  const saved = process ? [] : savedPids(facts);
  return present({
    verdict,
    summary,
    mode: facts.policy.mode,
    pmdSizeBytes: facts.policy.pmdSizeBytes,
    kernelRelease: facts.kernelRelease,
    allocation: facts.allocation && { bytes: facts.allocation.bytes, hugeBytes: facts.allocation.hugeBytes },
    register,
    process,
    sampleSeconds: facts.sample?.seconds,
    findings: findings
      .concat(failure ?? [], (register && registerInactive(register)) ?? [])
      .map(present)
      .sort(bySeverity),
    unchecked,
    savedPids: saved.length > 0 ? saved : undefined,
  });
}
