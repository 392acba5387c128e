import { GiB, MiB } from '../../common/sizes';

/** Bounds that keep any scenario from hanging or exhausting memory. Past one, the scenario is refused. */
export const LIMITS = {
  textBytes: 32 * MiB,
  nesting: 16,
  steps: 100_000,
  regions: 1024,
  liveChildren: 16,
  /** Any one size, offset or length. */
  sizeBytes: 1024 * GiB,
  /** Small pages of memory, and of swap: 256 GiB of 4 KiB pages. */
  machinePages: 2 ** 26,
  /** The work of all the steps together, in small-page faults: as much as writing 512 GiB of 4 KiB pages. */
  workPages: 2 ** 27,
  /** The mappings and events of each step, summed over the steps. */
  reportedItems: 2 ** 21,
  /** Virtual time over all the steps: one day. */
  sleepMs: 86_400_000,
} as const;
