import type { Geometry } from './geometry';
import type { TmpfsPolicy } from './types';

export const ENABLED_MODES = ['always', 'madvise', 'never'] as const;
export const DEFRAG_MODES = ['always', 'defer', 'defer+madvise', 'madvise', 'never'] as const;
export const TMPFS_POLICIES = ['always', 'within_size', 'advise', 'never'] as const;
export const SHMEM_MODES = [...TMPFS_POLICIES, 'deny', 'force'] as const;
export const SIZE_MODES = ['always', 'inherit', 'madvise', 'never'] as const;
export const SHMEM_SIZE_MODES = ['always', 'inherit', 'within_size', 'advise', 'never'] as const;

type SizeMode = (typeof SIZE_MODES)[number];

/** The second tail page holds the link for the deferred split queue, so anonymous folios have four pages or more. */
export const LOWEST_ANONYMOUS_ORDER = 2;

/** What sysfs and the command line can set, with upstream's defaults. */
export class Settings {
  enabled: (typeof ENABLED_MODES)[number] = 'always';
  defrag: (typeof DEFRAG_MODES)[number] = 'madvise';
  shmemEnabled: (typeof SHMEM_MODES)[number] = 'never';
  /** For a tmpfs mounted without `huge=`. */
  tmpfsDefault: TmpfsPolicy = 'never';
  useZeroPage = true;
  shrinkUnderused = true;
  /** By order. */
  sizeEnabled: readonly SizeMode[];
  readonly sizeShmemEnabled: (typeof SHMEM_SIZE_MODES)[number][];
  /** Whether any anonymous size below the PMD's is turned on. Every small fault asks. */
  hasSmallerSizes = false;

  khugepagedDefrag = true;
  pagesToScan: number;
  scanSleepMs = 10_000;
  allocSleepMs = 60_000;
  maxPtesNone: number;
  maxPtesSwap: number;
  maxPtesShared: number;

  constructor({ hugeOrder, hugePages }: Geometry) {
    const modes = Array.from({ length: hugeOrder + 1 }, (_, order) => (order === hugeOrder ? 'inherit' : 'never'));
    this.sizeEnabled = [...modes];
    this.sizeShmemEnabled = [...modes];
    this.pagesToScan = 8 * hugePages;
    this.maxPtesNone = hugePages - 1;
    this.maxPtesSwap = hugePages >> 3;
    this.maxPtesShared = hugePages >> 1;
  }

  setSizeMode(order: number, mode: SizeMode): void {
    this.sizeEnabled = this.sizeEnabled.with(order, mode);
    this.hasSmallerSizes = this.sizeEnabled.slice(0, -1).some((each) => each !== 'never');
  }

  /** The mode for anonymous pages of one order, with `inherit` resolved. */
  modeFor(order: number): Settings['enabled'] {
    const mode = this.sizeEnabled[order]!;
    return mode === 'inherit' ? this.enabled : mode;
  }
}
