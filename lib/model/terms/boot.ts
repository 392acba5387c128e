// The kernel command line. As in Linux, a parameter that is unknown or malformed is ignored.
import { MiB, parseBytes } from '../../common/sizes';
import type { Geometry } from './geometry';
import type { Profile } from './profile';
import {
  ENABLED_MODES,
  LOWEST_ANONYMOUS_ORDER,
  type Settings,
  SHMEM_MODES,
  SHMEM_SIZE_MODES,
  SIZE_MODES,
  TMPFS_POLICIES,
} from './settings';

/** With less memory than this, huge pages would cost more than they save, and the kernel starts without them. */
const SMALLEST_THP_MACHINE = 512 * MiB;

export class CommandLine {
  readonly #words: string[];

  constructor(text: string) {
    this.#words = text.split(/\s+/);
  }

  valuesOf(name: string): string[] {
    return this.#words.filter((word) => word.startsWith(`${name}=`)).map((word) => word.slice(name.length + 1));
  }

  choice<Choice extends string>(name: string, choices: readonly Choice[]): Choice | undefined {
    return this.valuesOf(name).findLast((value): value is Choice => choices.includes(value as Choice));
  }

  /** `hugepages=`. */
  get hugetlbPages(): number {
    return Number(this.valuesOf('hugepages').findLast((value) => /^\d{1,9}$/.test(value)) ?? 0);
  }

  /** `kernelcore=`, as a size or a percentage: how much of memory may hold unmovable pages. */
  kernelcoreBytes(memoryBytes: number): number {
    const value = this.valuesOf('kernelcore').at(-1) ?? '';
    const bytes = /^\d+%$/.test(value) ? (memoryBytes * parseInt(value)) / 100 : parseBytes(value);
    return Math.min(bytes || memoryBytes, memoryBytes);
  }
}

/** Reads `16K-64K,256K:always;2M:inherit` into a mode for each order. Once any size is named, the rest are `never`. */
function parseSizeModes<Mode extends string>(
  values: string[],
  choices: readonly Mode[],
  lowestOrder: number,
  { pageBytes, hugeOrder }: Geometry,
): Mode[] {
  const parse = (value: string): [number, Mode][] | undefined => {
    const assigned: [number, Mode][] = [];
    for (const clause of value.split(';')) {
      const [sizes = '', mode] = clause.split(':') as [string, Mode];
      for (const range of sizes.split(',')) {
        const [low = NaN, high = low] = range.split('-').map((size) => Math.log2((parseBytes(size) ?? 0) / pageBytes));
        const isValid = [low, high].every(Number.isInteger) && lowestOrder <= low && low <= high && high <= hugeOrder;
        if (!isValid || !choices.includes(mode)) return undefined;
        for (let order = low; order <= high; order++) assigned.push([order, mode]);
      }
    }
    return assigned;
  };
  const assigned = values.flatMap((value) => parse(value) ?? []);
  const modes = new Array<Mode>(assigned.length > 0 ? hugeOrder + 1 : 0).fill('never' as Mode);
  for (const [order, mode] of assigned) modes[order] = mode;
  return modes;
}

export function applyBootSettings(
  settings: Settings,
  line: CommandLine,
  profile: Profile,
  geometry: Geometry,
  memoryBytes: number,
): void {
  settings.enabled = line.choice('transparent_hugepage', ENABLED_MODES) ?? settings.enabled;
  if (profile.smallerSizes) {
    const modes = parseSizeModes(line.valuesOf('thp_anon'), SIZE_MODES, LOWEST_ANONYMOUS_ORDER, geometry);
    modes.forEach((mode, order) => settings.setSizeMode(order, mode));
  }
  if (profile.shmemBootParameters) {
    settings.shmemEnabled = line.choice('transparent_hugepage_shmem', SHMEM_MODES) ?? settings.shmemEnabled;
    settings.tmpfsDefault = line.choice('transparent_hugepage_tmpfs', TMPFS_POLICIES) ?? settings.tmpfsDefault;
    const modes = parseSizeModes(line.valuesOf('thp_shmem'), SHMEM_SIZE_MODES, 1, geometry);
    modes.forEach((mode, order) => (settings.sizeShmemEnabled[order] = mode));
  }
  if (memoryBytes < SMALLEST_THP_MACHINE) {
    settings.enabled = settings.defrag = 'never';
    settings.useZeroPage = settings.khugepagedDefrag = settings.shrinkUnderused = false;
  }
}
