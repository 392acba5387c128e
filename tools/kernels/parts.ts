// Sorts scenarios by the parts of the kernel that they reach. Most reach several.
import type { Verdict } from '#lib/check/report';
import type { Advice, Backing, Scenario, Step } from '#lib/model/scenario/types';

type Test = (scenario: Scenario) => boolean;

function hasStep(matches: (step: Step) => boolean): Test {
  return ({ steps }) => steps.some(matches);
}

const does = (...ops: Step['op'][]): Test => hasStep(({ op }) => ops.includes(op));
const advises = (...advice: Advice[]): Test => hasStep((step) => step.op === 'madvise' && advice.includes(step.advice));
const maps = (...backings: Backing[]): Test =>
  hasStep((step) => step.op === 'mmap' && backings.includes(step.backing ?? 'anonymous'));

const PARTS: Record<string, Test> = {
  All: () => true,
  'Anonymous memory': maps('anonymous'),
  'Shared memory': maps('shared', 'memfd', 'sysv'),
  'tmpfs mounts': maps('tmpfs'),
  hugetlb: maps('hugetlb'),
  'Per-size settings': ({ settings = {} }) => Object.keys(settings).some((knob) => knob.startsWith('hugepages-')),
  'munmap, mprotect': does('munmap', 'mprotect'),
  mremap: does('mremap'),
  'MADV_DONTNEED, _FREE, _REMOVE': advises('dontneed', 'free', 'remove'),
  'ftruncate, fadvise': does('truncate', 'fadvise'),
  fork: does('fork'),
  MADV_COLLAPSE: advises('collapse'),
  khugepaged: does('khugepaged'),
  Swap: (scenario) => scenario.machine?.swap !== undefined && advises('pageout')(scenario),
  Pins: does('pin'),
  'Splits, the shrinker': does('split', 'shrink'),
  prctl: does('prctl'),
  'sysfs writes': does('set'),
};

export type Counts = Record<Verdict, number>;

export function countByPart(
  results: readonly { scenario: Scenario; finding: { verdict: Verdict } }[],
): Record<string, Counts> {
  return Object.fromEntries(
    Object.entries(PARTS).map(([part, reaches]) => {
      const counts = { agree: 0, disagree: 0, inconclusive: 0, skipped: 0 };
      for (const { scenario, finding } of results) if (reaches(scenario)) counts[finding.verdict]++;
      return [part, counts];
    }),
  );
}
