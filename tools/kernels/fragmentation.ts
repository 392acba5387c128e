// Under memory pressure the model's frames cannot be the kernel's, so what is compared is how often a huge fault
// falls back to a small page, and how often it stalls to compact.
import { Random } from '#lib/common/random';
import { GiB, KiB, MiB } from '#lib/common/sizes';
import { Kernel } from '#lib/model/index';
import type { Series } from './debian';
import { runInGuest } from './qemu';

export const DEFRAG_MODES = ['always', 'defer', 'defer+madvise', 'madvise', 'never'] as const;

/** In the order in which they are touched. */
export const REGIONS = ['plain', 'advised'] as const;

const PAGE_BYTES = 4 * KiB;
const HUGE_BYTES = 2 * MiB;
/** As in the guest's program. */
const KSWAPD_WAIT_MS = 130;
const IDLE_KHUGEPAGED = { 'khugepaged/pages_to_scan': 1, 'khugepaged/scan_sleep_millisecs': 1e9 };
const STRIDES_KIB = [8, 16, 32, 48, 64, 96, 128, 200, 256, 512, 768, 1024, 2048];

export interface Trial {
  defrag: (typeof DEFRAG_MODES)[number];
  memoryMiB: number;
  /** One page stays in use in each stride of free memory. With 0, memory is not fragmented. */
  strideKiB: number;
  /** The share of huge page blocks that hold a page which cannot move. */
  unmovable: number;
  /** Whether page cache then fills the rest of memory. */
  cache: boolean;
  /** The huge faults in each region, and the small pages that the program takes before each one. */
  faults: number;
  smallPages: number;
}

/** What a kernel did in a trial. */
export interface TrialRecording {
  kernel: Series;
  trial: Trial;
  /** The memory that was free to be fragmented or cached. */
  freePages: number;
  /** A letter a fault: `h` got a huge page and `.` fell back at once; `S` got one and `F` fell back after a stall. */
  faults: string;
}

/** Shares of the faults. */
export interface Rates {
  fallback: number;
  stall: number;
}

export interface Comparison {
  region: (typeof REGIONS)[number];
  real: Rates;
  model: Rates;
}

/** Consecutive seeds take the defrag modes in turn. */
export function randomTrial(seed: number): Trial {
  const random = new Random(seed);
  const cache = random.chance(1 / 3);
  const strideKiB = cache && random.chance(0.25) ? 0 : random.pick(STRIDES_KIB);
  return {
    defrag: DEFRAG_MODES[seed % DEFRAG_MODES.length]!,
    memoryMiB: 576 + 32 * random.below(11),
    strideKiB,
    unmovable: strideKiB === 0 ? 0 : random.pick([0, 0, 0.1, 0.3, 0.5, 0.7, 0.9, 1]),
    cache,
    faults: 32 + 8 * random.below(3),
    smallPages: random.pick([0, 0, 1, 16]),
  };
}

/** Boots one guest: compaction remembers its failures, and only a reboot makes it forget. */
export async function recordTrial(kernel: Series, trial: Trial): Promise<TrialRecording> {
  const { defrag, memoryMiB, strideKiB, unmovable, cache, faults, smallPages } = trial;
  const stridePages = (strideKiB * KiB) / PAGE_BYTES;
  const command = [
    ...(cache ? ['mke2fs -b 4096 /dev/ram0 4096 >/dev/null', 'mount -t ext4 /dev/ram0 /mnt'] : []),
    // Once woken they finish before the next fault, as in the model, and not whenever the scheduler lets them.
    'guest-helper realtime $(pidof kswapd0 kcompactd0)',
    `pressure ${[defrag, stridePages, unmovable, Number(cache), faults, smallPages].join(' ')}`,
  ].join('\n');
  let answer = '';
  for await (const line of runInGuest({ kernel, memoryMiB, command, program: 'pressure' })) answer = line;
  const [freePages, letters = ''] = answer.split(' ');
  return { kernel, trial, freePages: Number(freePages), faults: letters };
}

/** The model's machine holds no kernel and no files, so it gets only the memory that the guest had free. */
export function predictFaults({ kernel: version, trial, freePages }: Omit<TrialRecording, 'faults'>): string {
  const { defrag, strideKiB, unmovable, faults, smallPages } = trial;
  const memory = Math.round((freePages * PAGE_BYTES) / HUGE_BYTES) * HUGE_BYTES;
  const kernel = new Kernel({ version, memory, settings: { ...IDLE_KHUGEPAGED, enabled: 'always', defrag } });
  const program = kernel.spawn();
  let small = program.mmap(GiB, { address: GiB });
  program.madvise(small, GiB, 'nohugepage');
  const takeSmallPages = (pages: number): void => {
    program.write(small, pages * PAGE_BYTES);
    small += pages * PAGE_BYTES;
  };
  let reclaimed = 0;
  const awaitKswapd = (): void => {
    for (let now; (now = kernel.counters()['pgsteal_kswapd']!) !== reclaimed; reclaimed = now)
      kernel.sleep(KSWAPD_WAIT_MS);
  };
  if (strideKiB > 0) kernel.fragment({ stride: strideKiB * KiB, unmovable });
  if (trial.cache) {
    kernel.cache(memory);
    // The guest reads until kswapd has run. One page more than the cache left room for does the same here.
    takeSmallPages(1);
  }
  let letters = '';
  for (const [index, region] of REGIONS.entries()) {
    const start = program.mmap(faults * HUGE_BYTES, { address: (4 + 4 * index) * GiB });
    if (region === 'advised') program.madvise(start, faults * HUGE_BYTES, 'hugepage');
    for (let fault = 0; fault < faults; fault++) {
      awaitKswapd();
      takeSmallPages(smallPages);
      awaitKswapd();
      const before = kernel.counters();
      program.write(start + fault * HUGE_BYTES);
      const after = kernel.counters();
      const [fellBack, stalled] = ['thp_fault_fallback', 'compact_stall'].map((name) => after[name] !== before[name]);
      letters += fellBack ? (stalled ? 'F' : '.') : stalled ? 'S' : 'h';
    }
  }
  return letters;
}

/** Runs the model through a recorded trial, and gives a comparison for each region. */
export function compareRates(recording: TrialRecording, predicted = predictFaults(recording)): Comparison[] {
  const { faults } = recording.trial;
  return REGIONS.map((region, index) => {
    const ratesIn = (letters: string): Rates => {
      const own = [...letters.slice(index * faults, (index + 1) * faults)];
      const share = (kinds: string): number => own.filter((letter) => kinds.includes(letter)).length / faults;
      return { fallback: share('.F'), stall: share('SF') };
    };
    return { region, real: ratesIn(recording.faults), model: ratesIn(predicted) };
  });
}

/** Holds each boot of a trial against the one before it, which shows how far a kernel differs from itself. */
export function compareBoots(recordings: readonly TrialRecording[]): Comparison[] {
  const earlier = new Map<string, TrialRecording>();
  return recordings.flatMap((recording) => {
    const key = JSON.stringify([recording.kernel, recording.trial]);
    const before = earlier.get(key);
    earlier.set(key, recording);
    return before ? compareRates(recording, before.faults) : [];
  });
}

/** The mean and the largest distance between the model's rate and the kernel's, in percentage points. */
export function errorOf(comparisons: readonly Comparison[], rate: keyof Rates): { mean: number; worst: number } {
  const errors = comparisons.map(({ real, model }) => 100 * Math.abs(real[rate] - model[rate]));
  return { mean: errors.reduce((sum, error) => sum + error, 0) / errors.length, worst: Math.max(...errors) };
}
