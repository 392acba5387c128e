import { describeValue } from '../../common/errors';
import type { System } from '../mechanisms/system';
import { Flag } from '../state/memory/frames';
import { KernelError } from '../terms/errors';
import {
  DEFRAG_MODES,
  ENABLED_MODES,
  LOWEST_ANONYMOUS_ORDER,
  type Settings,
  SHMEM_MODES,
  SHMEM_SIZE_MODES,
  SIZE_MODES,
} from '../terms/settings';

interface File {
  read(): string | number;
  /** Gets the text without its newline. */
  write?(text: string): void;
}

type SettingOf<Value> = { [Name in keyof Settings]: Settings[Name] extends Value ? Name : never }[keyof Settings];

const UINT_MAX = 2 ** 32 - 1;
/** Statistics that only the sizes of anonymous memory have. */
const ANONYMOUS_ONLY = /anon|deferred/;

function invalid(text: string, expectation: string): KernelError {
  return new KernelError('EINVAL', `expected ${expectation}, but found ${describeValue(text)}`);
}

/** kstrtoul. */
function parseNumber(text: string, least: number, most: number): number {
  const value = /^\+?\d+$/.test(text) ? Number(text) : NaN;
  if (!(value >= least && value <= most)) throw invalid(text, `a whole number from ${least} to ${most}`);
  return value;
}

/** Compares only as many characters as the shorter of the two has. `defer+madvise` is tried before `defer`. */
function byPrefix<Choice extends string>(choices: readonly Choice[], text: string): Choice | undefined {
  return choices.findLast((choice) => text.startsWith(choice) || (text !== '' && choice.startsWith(text)));
}

/** /sys/kernel/mm/transparent_hugepage. */
export class Sysfs {
  readonly #system: System;
  readonly #files = new Map<string, File>();

  constructor(system: System) {
    this.#system = system;
    this.#addTopLevel();
    this.#addKhugepaged();
    for (let order = 1; system.profile.smallerSizes && order <= system.geometry.hugeOrder; order++) {
      this.#addSize(order);
    }
  }

  paths(): string[] {
    return [...this.#files.keys()].sort();
  }

  read(path: string): string {
    return `${this.#open(path).read()}\n`;
  }

  write(path: string, text: string): void {
    const file = this.#open(path);
    if (!file.write) throw new KernelError('EACCES', `${path} is read-only`);
    if (text === '') return;
    file.write(text.replace(/\n$/, ''));
    if (path.endsWith('enabled')) this.#system.khugepaged.startOrStop();
    if (path.endsWith('sleep_millisecs')) this.#system.khugepaged.wake();
  }

  #open(path: string): File {
    const file = this.#files.get(path);
    if (!file) throw new KernelError('ENOENT', `this kernel has no file ${describeValue(path)}`);
    return file;
  }

  /** Shows every choice, with the one in force in brackets. */
  #addChoice<Choice extends string>(
    path: string,
    choices: readonly Choice[],
    get: () => Choice,
    set: (choice: Choice) => void,
    matchesPrefixes = false,
  ): void {
    this.#files.set(path, {
      read: () => choices.map((choice) => (choice === get() ? `[${choice}]` : choice)).join(' '),
      write(text) {
        const choice = choices.find((each) => each === text) ?? (matchesPrefixes ? byPrefix(choices, text) : undefined);
        if (choice === undefined) throw invalid(text, `one of ${choices.join(', ')}`);
        set(choice);
      },
    });
  }

  #addFlag(path: string, name: 'useZeroPage' | 'shrinkUnderused' | 'khugepagedDefrag'): void {
    const { settings } = this.#system;
    this.#files.set(path, {
      read: () => Number(settings[name]),
      write: (text) => void (settings[name] = parseNumber(text, 0, 1) === 1),
    });
  }

  #addNumber(path: string, name: SettingOf<number>, least: number, most: number): void {
    const { settings } = this.#system;
    this.#files.set(path, {
      read: () => settings[name],
      write: (text) => void (settings[name] = parseNumber(text, least, most)),
    });
  }

  #addTopLevel(): void {
    const { geometry, profile, settings } = this.#system;
    const setShmemEnabled = (mode: Settings['shmemEnabled']): void => {
      const onlyPmdInherits = settings.sizeShmemEnabled.every(
        (each, order) => (each === 'inherit') === (order === geometry.hugeOrder),
      );
      if (mode === 'force' && !onlyPmdInherits) {
        throw new KernelError('EINVAL', 'force needs the PMD size, and no other, to inherit');
      }
      settings.shmemEnabled = mode;
    };
    const setEnabled = (mode: Settings['enabled']): void => void (settings.enabled = mode);
    const setDefrag = (mode: Settings['defrag']): void => void (settings.defrag = mode);
    this.#addChoice('enabled', ENABLED_MODES, () => settings.enabled, setEnabled, profile.sysfsMatchesPrefixes);
    this.#addChoice('defrag', DEFRAG_MODES, () => settings.defrag, setDefrag, profile.sysfsMatchesPrefixes);
    this.#addChoice('shmem_enabled', SHMEM_MODES, () => settings.shmemEnabled, setShmemEnabled);
    this.#files.set('hpage_pmd_size', { read: () => geometry.hugeBytes });
    this.#addFlag('use_zero_page', 'useZeroPage');
    if (profile.shrinksUnderused) this.#addFlag('shrink_underused', 'shrinkUnderused');
  }

  #addKhugepaged(): void {
    const { geometry, khugepaged, profile } = this.#system;
    const mostPtes = geometry.hugePages - 1;
    this.#addFlag('khugepaged/defrag', 'khugepagedDefrag');
    this.#addNumber('khugepaged/pages_to_scan', 'pagesToScan', 1, UINT_MAX);
    this.#addNumber('khugepaged/scan_sleep_millisecs', 'scanSleepMs', 0, UINT_MAX);
    this.#addNumber('khugepaged/alloc_sleep_millisecs', 'allocSleepMs', 0, UINT_MAX);
    this.#addNumber('khugepaged/max_ptes_none', 'maxPtesNone', 0, mostPtes);
    this.#addNumber('khugepaged/max_ptes_swap', 'maxPtesSwap', 0, mostPtes);
    if (profile.collapsesSharedAndCompound) this.#addNumber('khugepaged/max_ptes_shared', 'maxPtesShared', 0, mostPtes);
    this.#files.set('khugepaged/pages_collapsed', { read: () => khugepaged.pagesCollapsed });
    this.#files.set('khugepaged/full_scans', { read: () => khugepaged.fullScans });
  }

  #addSize(order: number): void {
    const { geometry, profile, settings } = this.#system;
    const { sizeShmemEnabled } = settings;
    const folder = `hugepages-${geometry.kilobytes(1 << order)}kB`;
    const isAnonymousSize = order >= LOWEST_ANONYMOUS_ORDER;
    const setShmemEnabled = (mode: (typeof SHMEM_SIZE_MODES)[number]): void => {
      if (mode === 'inherit' && settings.shmemEnabled === 'force' && order !== geometry.hugeOrder) {
        throw new KernelError('EINVAL', 'only the PMD size may inherit force');
      }
      sizeShmemEnabled[order] = mode;
    };
    const setEnabled = (mode: (typeof SIZE_MODES)[number]): void => settings.setSizeMode(order, mode);
    this.#addChoice(`${folder}/shmem_enabled`, SHMEM_SIZE_MODES, () => sizeShmemEnabled[order]!, setShmemEnabled);
    if (isAnonymousSize)
      this.#addChoice(`${folder}/enabled`, SIZE_MODES, () => settings.sizeEnabled[order]!, setEnabled);
    for (const name of profile.sizeCounters.filter((each) => isAnonymousSize || !ANONYMOUS_ONLY.test(each))) {
      this.#files.set(`${folder}/stats/${name}`, { read: () => this.#statistic(order, name) });
    }
  }

  #statistic(order: number, name: string): number {
    const { anonymousFolios, counters, frames, splitQueue } = this.#system;
    if (name === 'nr_anon') return anonymousFolios[order]!;
    if (name !== 'nr_anon_partially_mapped') return counters.getForSize(order, name);
    return [...splitQueue.heads].filter(
      (head) => frames.orderOf(head) === order && frames.has(head, Flag.PartiallyMapped),
    ).length;
  }
}
