import { formatBytes } from '../../../common/sizes';
import type { System } from '../system';
import { compactionGap } from './compaction';

/** MAX_RECLAIM_RETRIES. */
const MOST_FAILURES = 16;
/** DEF_PRIORITY: the first round looks at one page in 2^12, and each further round at twice as many. */
const FIRST_PRIORITY = 12;
/** set_initial_priority: the multi-generational LRU starts here, unless that is more than the high watermark. */
const GENERATION_PRIORITY = 6;

/** How long after a run kswapd looks once more, before it sleeps for good. */
const NAP_MS = 100;

/** The daemon that reclaims in the background. It is also the usual way in which kcompactd is woken. */
export class Kswapd {
  readonly #system: System;
  #isAwake = false;
  /** The largest block that it has been woken for. */
  #order = 0;
  /** Runs in a row that freed nothing. */
  #failures = 0;
  #napEndsAtMs = Infinity;

  constructor(system: System) {
    this.#system = system;
  }

  /** Nothing but a lack of free memory can wake it. */
  get isFastAsleep(): boolean {
    return !this.#isAwake && this.#napEndsAtMs === Infinity;
  }

  /** wakeup_kswapd. */
  wake(order: number): void {
    this.#isAwake = true;
    this.#order = Math.max(this.#order, order);
  }

  /** Any reclaim that frees a page makes the daemon worth waking again. */
  noteProgress(): void {
    this.#failures = 0;
  }

  /** Whether it is awake, with work that it does as fast as a program faults. Swapping is slower, and waits. */
  canKeepUp(): boolean {
    const { pageCache, swap } = this.#system;
    return this.isWanted() && (this.#wanted() <= pageCache.pages || (this.#order > 0 && swap.isFull));
  }

  /** balance_pgdat. It calls kcompactd only after freeing the room that compaction needs, however much was free. */
  run(): void {
    const { clock, compactor } = this.#system;
    const order = this.#order;
    this.#napEndsAtMs = Infinity;
    // Once reclaim has proved hopeless, a request goes straight to kcompactd.
    if (this.#failures >= MOST_FAILURES) compactor.wakeKcompactd(order);
    else if (!this.#isBalanced(0)) {
      const freed = this.#balance();
      if (freed === 0) this.#failures++;
      if (this.#isBalanced(freed)) {
        compactor.forgetExhaustedScan();
        compactor.wakeKcompactd(order);
        this.#napEndsAtMs = clock.nowMs + NAP_MS;
      }
    }
    this.#isAwake = false;
    this.#order = 0;
  }

  /** Frees `pages` if it can, and returns how many it did. */
  reclaim(pages: number): number {
    return this.#report(this.#system.reclaimer.reclaim(pages));
  }

  /** The end of its nap wakes it too, and so does every allocation that leaves less than the low watermark. */
  isWanted(): boolean {
    const { buddy, clock, watermarks } = this.#system;
    return this.#isAwake || clock.nowMs >= this.#napEndsAtMs || buddy.freePages < watermarks.low;
  }

  #wanted(freed = 0): number {
    const { buddy, watermarks } = this.#system;
    const forBlock = this.#order === 0 || buddy.hasBlock(this.#order) ? 0 : compactionGap(this.#order) - freed;
    return Math.max(watermarks.high - buddy.freePages, forBlock);
  }

  #isBalanced(freed: number): boolean {
    return this.#wanted(freed) <= 0;
  }

  #balance(): number {
    const { pageCache, profile, reclaimer, watermarks } = this.#system;
    let freed = 0;
    if (profile.multiGenerationalLru && this.#order > 0) {
      freed = reclaimer.reclaim(Math.min(pageCache.pages >> GENERATION_PRIORITY, watermarks.high));
    }
    for (let priority = FIRST_PRIORITY; priority > 0 && pageCache.pages > 0 && !this.#isBalanced(freed); priority--) {
      freed += reclaimer.reclaim(pageCache.pages >> priority);
    }
    if (!this.#isBalanced(freed)) freed += reclaimer.reclaim(this.#wanted(freed));
    return this.#report(freed);
  }

  #report(freed: number): number {
    const { counters, geometry, trace } = this.#system;
    counters.add('pgsteal_kswapd', freed);
    const amount = freed > 0 ? formatBytes(freed * geometry.pageBytes) : 'nothing';
    trace?.note('reclaim', 'kswapd', `kswapd freed ${amount}`);
    return freed;
  }
}
