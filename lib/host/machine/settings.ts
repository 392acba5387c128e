import { type HostFiles, type HostSource, openHost, present } from '../files/host-files';
import { readChoice, readNumber, readOthers, readSwitch, sizeFolders } from '../files/knobs';
import type { Counters } from '../parse/counters';
import { type Choice, type Defrag, type Mode, thpFolderOf } from './policy';
import type { Snapshot } from '../snapshot/format';

export interface KhugepagedSettings {
  defrag?: boolean;
  maxPtesNone?: number;
  maxPtesSwap?: number;
  maxPtesShared?: number;
  pagesToScan?: number;
  scanSleepMs?: number;
  allocSleepMs?: number;
  /** In huge pages. */
  pagesCollapsed?: number;
  fullScans?: number;
  /** The text of every other file, by name. */
  other: Record<string, string>;
}

/** One `hugepages-NkB` folder (Linux 6.8). */
export interface SizeSettings {
  sizeBytes: number;
  enabled?: Mode | 'inherit';
  shmemEnabled?: Choice<'always' | 'inherit' | 'within_size' | 'advise' | 'never'>;
  stats: Counters;
  /** The text of every other file, by name. */
  other: Record<string, string>;
}

/** /sys/kernel/mm/transparent_hugepage. A file that the kernel lacks is absent. */
export interface Settings {
  enabled?: Mode;
  defrag?: Defrag;
  useZeroPage?: boolean;
  pmdSizeBytes?: number;
  shmemEnabled?: Choice<'always' | 'within_size' | 'advise' | 'never' | 'deny' | 'force'>;
  shrinkUnderused?: boolean;
  khugepaged: KhugepagedSettings;
  /** Smallest first. */
  sizes: SizeSettings[];
  /** The text of every other file, by name. */
  other: Record<string, string>;
}

type Knob<T> = [file: string, read: (files: HostFiles, path: string) => T];
type Knobs<T> = { [Name in keyof T]-?: Knob<T[Name] | undefined> };

const TOP_KNOBS: Knobs<Omit<Settings, 'khugepaged' | 'sizes' | 'other'>> = {
  enabled: ['enabled', readChoice],
  defrag: ['defrag', readChoice],
  useZeroPage: ['use_zero_page', readSwitch],
  pmdSizeBytes: ['hpage_pmd_size', readNumber],
  shmemEnabled: ['shmem_enabled', readChoice],
  shrinkUnderused: ['shrink_underused', readSwitch],
};

const KHUGEPAGED_KNOBS: Knobs<Omit<KhugepagedSettings, 'other'>> = {
  defrag: ['defrag', readSwitch],
  maxPtesNone: ['max_ptes_none', readNumber],
  maxPtesSwap: ['max_ptes_swap', readNumber],
  maxPtesShared: ['max_ptes_shared', readNumber],
  pagesToScan: ['pages_to_scan', readNumber],
  scanSleepMs: ['scan_sleep_millisecs', readNumber],
  allocSleepMs: ['alloc_sleep_millisecs', readNumber],
  pagesCollapsed: ['pages_collapsed', readNumber],
  fullScans: ['full_scans', readNumber],
};

const SIZE_KNOBS: Knobs<Pick<SizeSettings, 'enabled' | 'shmemEnabled'>> = {
  enabled: ['enabled', readChoice],
  shmemEnabled: ['shmem_enabled', readChoice],
};

function readFolder<T>(files: HostFiles, folder: string, knobs: Knobs<T>): T & { other: Record<string, string> } {
  const entries = Object.entries<Knob<unknown>>(knobs);
  const values = Object.fromEntries(entries.map(([name, [file, read]]) => [name, read(files, `${folder}/${file}`)]));
  const known = entries.map(([, [file]]) => file);
  return { ...(present(values) as T), other: readOthers(files, folder, known) };
}

function readStats(files: HostFiles, folder: string): Counters {
  return present(Object.fromEntries(files.list(folder).map((name) => [name, readNumber(files, `${folder}/${name}`)])));
}

export function settingsOf(files: HostFiles): Settings {
  const folder = thpFolderOf(files);
  return {
    ...readFolder(files, folder, TOP_KNOBS),
    khugepaged: readFolder(files, `${folder}/khugepaged`, KHUGEPAGED_KNOBS),
    sizes: sizeFolders(files, folder).map(({ sizeBytes, path }) => ({
      sizeBytes,
      ...readFolder(files, path, SIZE_KNOBS),
      stats: readStats(files, `${path}/stats`),
    })),
  };
}

/**
 * Reads the whole THP tree of sysfs. Where there is none, every setting is absent.
 * @example readSettings().enabled // 'madvise'
 */
export function readSettings(source?: HostSource | Snapshot): Settings {
  return settingsOf(openHost(source));
}
