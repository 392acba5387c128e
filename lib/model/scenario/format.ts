import { GiB, KiB, MiB } from '../../common/sizes';
import { FILE_ADVICE } from '../calls/files';
import { PROTOCOLS } from '../locking/protocols';
import { LIMITS } from '../terms/limits';
import type { Profile } from '../terms/profile';
import { describeChoices, isChoiceFor, PROFILE_CHOICES } from '../terms/profiles';
import type { Machine, Traits } from '../terms/types';
import {
  boolean,
  described,
  dictionary,
  integer,
  list,
  number,
  object,
  oneOf,
  required,
  type Rule,
  scalar,
  size,
  tagged,
  text,
} from './rules';
import type { Operation, Scenario } from './types';

export const FORMAT_VERSION = 1;

/** A rule for every field of a type, so that the compiler notices when the two part ways. */
type RulesFor<Shape> = Record<keyof Shape, Rule>;
type OperationRules = {
  [Op in Operation['op']]: [summary: string, fields: RulesFor<Omit<Extract<Operation, { op: Op }>, 'op'>>];
};

const bytes = size(0, LIMITS.sizeBytes);
const name = text(1, 64);
const prose = text(0, 4096);
const span = { region: required(name), offset: bytes, length: bytes };
const knobValue = scalar(
  'a number or a short string',
  (value) => Number.isFinite(value) || (typeof value === 'string' && value.length <= 256),
  { type: ['string', 'number'], maxLength: 256 },
);
const advice = oneOf(
  ...['hugepage', 'nohugepage', 'dontneed', 'collapse', 'populate_read', 'populate_write'],
  ...['pageout', 'free', 'remove', 'dontfork', 'dofork'],
);

const operations: OperationRules = {
  mmap: [
    'Maps a new region, `skew` bytes past a huge page boundary.',
    {
      region: required(name),
      size: required(bytes),
      skew: bytes,
      backing: oneOf('anonymous', 'shared', 'memfd', 'sysv', 'tmpfs', 'hugetlb'),
      mount: name,
      fileSize: bytes,
    },
  ],
  write: ['Stores one byte in each page of the span.', { ...span, value: integer(0, 255) }],
  read: ['Loads one byte from each page of the span.', span],
  madvise: ['Calls madvise on the span.', { ...span, advice: required(advice) }],
  mprotect: ['Changes the protection of the span.', { ...span, prot: required(oneOf('none', 'r', 'rw')) }],
  munmap: ['Unmaps the span.', span],
  mremap: [
    'Moves the span to the new region `to`, or resizes it in place.',
    { ...span, to: name, size: bytes, skew: bytes },
  ],
  truncate: ["Sets the size of the region's memfd or tmpfs file.", { region: required(name), size: required(bytes) }],
  fadvise: [
    "Calls posix_fadvise on the region's memfd or tmpfs file.",
    { ...span, advice: required(oneOf(...FILE_ADVICE)) },
  ],
  pin: ['Pins the span for writing, until `unpin`.', span],
  unpin: ['Drops every pin of the process.', {}],
  split: ['Calls split_huge_page on each huge page of the span.', span],
  prctl: ['Sets PR_SET_THP_DISABLE.', { thp: required(oneOf('enable', 'disable', 'except-advised')) }],
  fork: ['Forks a child.', {}],
  reap: ['Ends the child of the last fork.', {}],
  khugepaged: ['Lets khugepaged finish two whole scans.', {}],
  shrink: ['Runs the shrinkers to the end.', {}],
  set: [
    'Writes a file under /sys/kernel/mm/transparent_hugepage.',
    { knob: required(name), value: required(knobValue) },
  ],
  mount: [
    'Mounts a tmpfs, or remounts the one of that name.',
    { mount: required(name), huge: required(oneOf('always', 'never', 'within_size', 'advise')) },
  ],
  sleep: ['Lets virtual time pass, and the daemons run.', { ms: required(number(0, LIMITS.sleepMs)) }],
  cache: ['Fills memory with clean page cache.', { size: required(bytes) }],
  fragment: [
    'Leaves one page in each `stride` of free memory in use.',
    { stride: size(8 * KiB, 16 * GiB), unmovable: number(0, 1) },
  ],
  reclaim: ['Reclaims memory, as pressure would.', { size: required(bytes) }],
  show: ['Reads smaps, meminfo, vmstat, buddyinfo or a file of the sysfs tree.', { file: required(name) }],
  follow: [
    'Calls follow_page, and reports the counts of the page.',
    { region: required(name), offset: bytes, split: boolean },
  ],
  walk: [
    'Races a page table walk against a collapse and a split, in every order.',
    { region: required(name), offset: bytes, protocol: oneOf(...PROTOCOLS) },
  ],
  tlb: [
    'Estimates the TLB misses of accesses spread over the region.',
    { region: required(name), host: oneOf('small', 'huge'), pattern: oneOf('random', 'cyclic') },
  ],
};

const step = tagged(
  'op',
  Object.fromEntries(
    Object.entries(operations).map(([op, [summary, fields]]) => [
      op,
      object({ op: described(summary, oneOf(op)), ...fields, in: oneOf('parent', 'child'), note: prose }),
    ]),
  ),
);

const traits: RulesFor<Traits> = {
  zeroPage: described('False for a kernel that never maps a zero page.', boolean),
};

const machine: RulesFor<Machine> = {
  memory: size(4 * MiB, LIMITS.sizeBytes),
  swap: bytes,
  pageSize: size(4 * KiB, 64 * KiB),
  hugePageSize: size(16 * KiB, 512 * MiB),
  hugetlbPages: described('Huge pages set aside for hugetlbfs.', integer(0, LIMITS.machinePages)),
};

const scenario: RulesFor<Scenario> = {
  $schema: prose,
  version: scalar(`${FORMAT_VERSION}`, (value) => value === FORMAT_VERSION, { const: FORMAT_VERSION }),
  name: prose,
  description: prose,
  settings: described('Keyed by path under /sys/kernel/mm/transparent_hugepage.', dictionary(knobValue)),
  traits: object(traits),
  boot: described('The kernel command line.', prose),
  machine: object(machine),
  steps: required(list(step, LIMITS.steps, (_place, stepIndex) => ({ stepIndex }))),
};

/** The shape of a whole scenario. */
export const scenarioRule = object(scenario);

/** The shape of the option `profileChanges`, for files that store it. */
export const profileChangesRule = object(
  Object.fromEntries(
    (Object.keys(PROFILE_CHOICES) as (keyof Profile)[]).map((field) => [
      field,
      scalar(describeChoices(field), (value) => isChoiceFor(field, value), { enum: PROFILE_CHOICES[field] }),
    ]),
  ),
);
