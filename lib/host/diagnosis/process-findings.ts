// One process: what it has on huge pages, and a finding for each reason why it has no more.
import { formatBytes, MiB } from '../../common/sizes';
import { present } from '../files/host-files';
import { geometryOf } from '../pages/geometry';
import { hugeBytesOf, type Mapping } from '../parse/mapping';
import { backingOf } from '../process/backing';
import { type KnownTotals, knownTotalsOf } from '../process/totals';
import { type Facts, type ProcessFacts, smallPagesPerHuge } from './facts';
import { type Finding, lines } from './finding';
import { explainMappings, type MappingReason } from './mapping-reasons';
import { remedy } from './remedy';
import { describeRefill, STOP_REFILL } from './rules/bloat';
import { NODE, runtimeOf } from './runtimes';

export interface ProcessDiagnosis extends Pick<KnownTotals, 'rssBytes' | 'hugeBytes' | 'coverage'> {
  pid?: number;
  name?: string;
  /** Each large mapping that is not huge. `reason` is the code of the finding that explains it. */
  mappings: { start: string; name: string; rssBytes?: number; hugeBytes?: number; reason: string }[];
}

interface Explained {
  mapping: Mapping;
  reason: MappingReason;
}

const NOTHING_LARGE: Finding = {
  code: 'nothing-large',
  severity: 'info',
  message: 'The process uses no mapping that is large enough for a transparent huge page.',
  evidence: [],
};

const MOST_LISTED = 5;
const NOTABLE_BYTES = 8 * MiB;
const NOTABLE_SHARE = 0.1;
const LEAST_STACKS = 8;
const MOST_GUARD_BYTES = MiB;
const MOST_STACK_BYTES = 16 * MiB;

function sum(mappings: readonly Mapping[], bytesOf: (mapping: Mapping) => number): number {
  return mappings.reduce((total, mapping) => total + bytesOf(mapping), 0);
}

function smallBytesOf(mapping: Mapping): number {
  return Math.max(0, (mapping.rssBytes ?? 0) - hugeBytesOf(mapping));
}

function isNotable(bytes: number, { mappings }: ProcessFacts): boolean {
  return bytes >= Math.max(NOTABLE_BYTES, NOTABLE_SHARE * sum(mappings, ({ rssBytes = 0 }) => rssBytes));
}

function describeMappings(mappings: readonly Mapping[]): string[] {
  const sorted = mappings.toSorted((a, b) => smallBytesOf(b) - smallBytesOf(a));
  const rest = sorted.slice(MOST_LISTED);
  const describe = (mapping: Mapping): string =>
    `${mapping.start.toString(16)} ${mapping.name || '[anon]'}${mapping.rssBytes === undefined ? '' : `: ${formatBytes(smallBytesOf(mapping))} on small pages`}`;
  return lines(
    ...sorted.slice(0, MOST_LISTED).map(describe),
    rest.length > 0 && `${rest.length} more, with ${formatBytes(sum(rest, smallBytesOf))}`,
  );
}

export function explain(facts: Facts, { mappings }: ProcessFacts): Explained[] {
  return explainMappings(facts, mappings).flatMap((reason, index) =>
    reason ? { mapping: mappings[index]!, reason } : [],
  );
}

export function reasonFindings(process: ProcessFacts, explained: readonly Explained[]): Finding[] {
  const groups = new Map<string, { reason: MappingReason; mappings: Mapping[] }>();
  for (const { mapping, reason } of explained) {
    if (!groups.has(reason.message)) groups.set(reason.message, { reason, mappings: [] });
    groups.get(reason.message)!.mappings.push(mapping);
  }
  return Array.from(groups.values(), ({ reason, mappings }) => {
    const bytes = sum(mappings, smallBytesOf);
    // A program's code is in files, and that is nothing to mend.
    const matters = isNotable(bytes, process) && !['file-backed', 'device-memory'].includes(reason.code);
    const { code, message, ...commands } = reason;
    const finding: Finding = {
      code,
      severity: matters ? 'warning' : 'info',
      message,
      evidence: describeMappings(mappings),
      ...commands,
    };
    return { finding, bytes };
  })
    .sort((a, b) => b.bytes - a.bytes)
    .map(({ finding }) => finding);
}

function smallMappings(facts: Facts, process: ProcessFacts): Finding[] {
  const { blockBytes } = geometryOf(process.mappings, facts.policy.pmdSizeBytes);
  const small = process.mappings.filter(
    (mapping) => mapping.end - mapping.start < blockBytes && backingOf(mapping, []).kind === 'anonymous',
  );
  const bytes = sum(small, smallBytesOf);
  if (!isNotable(bytes, process)) return [];
  const isNode = runtimeOf(process.mappings) === NODE;
  return [
    {
      code: 'small-mappings',
      severity: 'warning',
      message: `Much of its memory is in mappings smaller than ${formatBytes(blockBytes)}, which no setting can put on huge pages.${isNode ? " V8's heap is made so, and the command joins it." : ''}`,
      evidence: [`${small.length} such mappings hold ${formatBytes(bytes)}`],
      fix: isNode ? NODE.fix : undefined,
    },
  ];
}

/** Small pages among holes, where huge pages are allowed, are what khugepaged fills up. */
function awaitingRefill(facts: Facts, process: ProcessFacts, explained: readonly Explained[]): Finding[] {
  const refill = describeRefill(facts);
  const growthOf = (mapping: Mapping): number =>
    Math.min(
      Number(mapping.end - mapping.start) - (mapping.rssBytes ?? 0),
      smallBytesOf(mapping) * smallPagesPerHuge(facts),
    );
  const sparse = explained
    .filter(({ mapping, reason }) => reason.code === 'small-for-now' && backingOf(mapping, []).kind === 'anonymous')
    .map(({ mapping }) => mapping)
    .filter((mapping) => growthOf(mapping) >= NOTABLE_BYTES);
  const bytes = sum(sparse, growthOf);
  if (!refill || !isNotable(bytes, process)) return [];
  return [
    {
      code: 'khugepaged-refill',
      severity: 'warning',
      message: `Its RSS may grow by up to ${formatBytes(bytes)} while it is idle. It has partly empty mappings that allow huge pages, and ${refill}.`,
      evidence: describeMappings(sparse),
      ...remedy(facts, STOP_REFILL),
    },
  ];
}

/** A thread's stack lies just above a small guard that nothing may touch. */
function hugeStacks({ mappings }: ProcessFacts): Finding[] {
  const stacks = mappings.filter((mapping, index) => {
    const guard = mappings[index - 1];
    const isGuarded =
      guard?.permissions === '---p' && guard.end === mapping.start && guard.end - guard.start <= MOST_GUARD_BYTES;
    return (
      isGuarded &&
      mapping.anonHugeBytes &&
      !mapping.flags?.includes('hg') &&
      mapping.end - mapping.start <= MOST_STACK_BYTES
    );
  });
  if (stacks.length < LEAST_STACKS) return [];
  return [
    {
      code: 'huge-stacks',
      severity: 'warning',
      message:
        'The stacks of its threads are on huge pages, though a thread seldom uses more than a few small ones. The madvise mode prevents that, as does Linux 6.7.',
      evidence: [
        `${stacks.length} mappings that look like stacks hold ${formatBytes(sum(stacks, hugeBytesOf))} on huge pages`,
      ],
    },
  ];
}

export function diagnoseProcess(
  facts: Facts,
  process: ProcessFacts,
): { process: ProcessDiagnosis; findings: Finding[] } {
  const explained = explain(facts, process);
  const { rssBytes, hugeBytes, coverage } = knownTotalsOf(process.mappings);
  const mappings = explained.map(({ mapping, reason }) =>
    present({
      start: `0x${mapping.start.toString(16)}`,
      name: mapping.name,
      rssBytes: mapping.rssBytes,
      hugeBytes: knownTotalsOf([mapping]).hugeBytes,
      reason: reason.code,
    }),
  );
  const findings = [
    ...reasonFindings(process, explained),
    ...smallMappings(facts, process),
    ...awaitingRefill(facts, process, explained),
    ...hugeStacks(process),
  ];
  if (hugeBytes === 0 && findings.length === 0) findings.push(NOTHING_LARGE);
  return {
    process: present({ pid: process.pid, name: process.name, rssBytes, hugeBytes, coverage, mappings }),
    findings,
  };
}
