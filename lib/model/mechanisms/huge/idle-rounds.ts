// A shortcut for speed, and no rule of the kernel: its results are those of running every pass of khugepaged.
import { counterChanges, type Counters } from '../../state/counters';

/** How far the daemon has come. */
interface Odometer {
  timeMs: number;
  fullScans: number;
}

interface Bookmark extends Odometer {
  fingerprint: string;
  counters: Record<string, number>;
}

/** Notices when khugepaged is back where it was and has changed nothing, so that every further round is the same. */
export class IdleRounds {
  readonly #counters: Counters;
  readonly #endMs: number;
  #bookmark: Bookmark | undefined;
  #passes = 0;

  constructor(counters: Counters, endMs: number) {
    this.#counters = counters;
    this.#endMs = endMs;
  }

  /** Call before each pass. Returns where that pass starts, after any rounds that were counted in place of being run. */
  skip(fingerprint: string, now: Odometer): Odometer {
    const earlier = this.#bookmark?.fingerprint === fingerprint ? this.#bookmark : undefined;
    const resumed = earlier ? this.#repeat(earlier, now) : now;
    // Moving the bookmark ever less often finds a round of any length.
    const isDue = Number.isInteger(Math.log2(++this.#passes));
    if (earlier || isDue) this.#bookmark = { ...resumed, fingerprint, counters: this.#counters.all() };
    return resumed;
  }

  #repeat(earlier: Bookmark, now: Odometer): Odometer {
    const roundMs = now.timeMs - earlier.timeMs;
    const rounds = Math.max(Math.floor((this.#endMs - now.timeMs) / roundMs) - 1, 0);
    for (const [name, change] of Object.entries(counterChanges(earlier.counters, this.#counters.all()))) {
      this.#counters.add(name, change * rounds);
    }
    return {
      timeMs: now.timeMs + roundMs * rounds,
      fullScans: now.fullScans + (now.fullScans - earlier.fullScans) * rounds,
    };
  }
}
