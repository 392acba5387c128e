import { outOfRange, wrongType, wrongValue } from '../../common/errors';
import { GiB, KiB, MiB } from '../../common/sizes';
import {
  booleanArgument,
  choiceArgument,
  integerArgument,
  objectArgument,
  sizeArgument,
  stringArgument,
} from '../../common/arguments';
import { LIMITS } from './limits';
import type { Profile, ProfileChanges } from './profile';
import { describeChoices, isChoiceFor, KERNEL_VERSIONS, PROFILE_CHOICES, PROFILES } from './profiles';
import type { KernelVersion, Machine, Size, Traits } from './types';

export const DEFAULT_MEMORY_BYTES = 4 * GiB;

/** Physical memory as a real machine has it. */
export interface StartingMemory {
  /** The free blocks of each order, as in /proc/buddyinfo. The rest of memory is in use by other programs. */
  freeBlocks?: readonly number[];
  /** With `freeBlocks`: how much of the memory in use is page cache, which can be reclaimed. */
  pageCache?: Size;
}

/** By default a 6.18 kernel with 4 GiB of 4 KiB pages, no swap, and upstream's settings. */
export interface KernelOptions extends Machine, StartingMemory {
  version?: KernelVersion;
  /** For a kernel between two profiles, or one with backports: the fields in which it differs from `version`. */
  profileChanges?: ProfileChanges;
  /** Keyed by path under /sys/kernel/mm/transparent_hugepage, and written in order after boot. */
  settings?: Record<string, string | number>;
  traits?: Traits;
  /** The kernel command line. */
  boot?: string;
  /** Keep events for `takeEvents`. */
  trace?: boolean;
}

const KNOWN_OPTIONS = [
  ...['version', 'profileChanges', 'memory', 'swap', 'pageSize', 'hugePageSize', 'hugetlbPages'],
  ...['freeBlocks', 'pageCache', 'settings', 'traits', 'boot', 'trace'],
];

/** The options, checked and complete. */
export interface Configuration {
  version: KernelVersion;
  profile: Profile;
  pageBytes: number;
  hugeBytes: number;
  memoryBytes: number;
  swapBytes: number;
  hugetlbPages: number | undefined;
  freeBlocks: number[] | undefined;
  cacheBytes: number;
  hasZeroPage: boolean;
  boot: string;
  trace: boolean;
}

function pageSizeArgument(name: string, value: unknown, least: number, most: number): number {
  const bytes = sizeArgument(name, value, least, most);
  if (!Number.isInteger(Math.log2(bytes))) throw outOfRange(name, 'a power of two', value);
  return bytes;
}

function freeBlocksArgument(value: unknown, memoryPages: number): number[] {
  if (!Array.isArray(value) || value.length > 20) throw wrongType('freeBlocks', 'an array of up to 20 counts', value);
  const counts = Array.from(value, (count, order) => integerArgument(`freeBlocks[${order}]`, count, 0, memoryPages));
  const pages = counts.reduce((sum, count, order) => sum + count * 2 ** order, 0);
  if (pages > memoryPages) throw outOfRange('freeBlocks', `at most the ${memoryPages} pages of memory in all`, pages);
  return counts;
}

/** Throws for a field or a value that no profile has. */
export function changedProfile(version: KernelVersion, changes: ProfileChanges): Profile {
  objectArgument('profileChanges', changes, Object.keys(PROFILE_CHOICES));
  for (const [field, value] of Object.entries(changes) as [keyof Profile, unknown][]) {
    if (!isChoiceFor(field, value)) throw wrongValue(`profileChanges.${field}`, describeChoices(field), value);
  }
  return { ...PROFILES[version], ...changes };
}

export function configure(options: KernelOptions): Configuration {
  objectArgument('options', options, KNOWN_OPTIONS);
  const version = choiceArgument('version', options.version ?? '6.18', KERNEL_VERSIONS);
  const pageBytes = pageSizeArgument('pageSize', options.pageSize ?? 4 * KiB, 4 * KiB, 64 * KiB);
  // A page table is one page of 8-byte entries.
  const hugeBytes = pageSizeArgument(
    'hugePageSize',
    options.hugePageSize ?? (pageBytes / 8) * pageBytes,
    4 * pageBytes,
    512 * MiB,
  );
  const mostBytes = LIMITS.machinePages * pageBytes;
  const memoryBytes = sizeArgument('memory', options.memory ?? DEFAULT_MEMORY_BYTES, 4 * MiB, mostBytes);
  const { hugetlbPages, freeBlocks, traits = {} } = options;
  return {
    version,
    profile: changedProfile(version, options.profileChanges ?? {}),
    pageBytes,
    hugeBytes,
    memoryBytes,
    swapBytes: sizeArgument('swap', options.swap ?? 0, 0, mostBytes),
    hugetlbPages:
      hugetlbPages === undefined ? undefined : integerArgument('hugetlbPages', hugetlbPages, 0, LIMITS.machinePages),
    freeBlocks:
      freeBlocks === undefined ? undefined : freeBlocksArgument(freeBlocks, Math.floor(memoryBytes / pageBytes)),
    cacheBytes: sizeArgument('pageCache', options.pageCache ?? 0, 0, memoryBytes),
    hasZeroPage: booleanArgument('traits.zeroPage', objectArgument('traits', traits, ['zeroPage']).zeroPage ?? true),
    boot: stringArgument('boot', options.boot ?? ''),
    trace: booleanArgument('trace', options.trace ?? false),
  };
}
