/** What work costs on the virtual clock. These are round figures of the right size, not measurements. */
export const COST_MS = {
  scanPage: 0.00002,
  reclaimPage: 0.001,
  migratePage: 0.002,
  swapPage: 0.02,
} as const;

export class Clock {
  nowMs = 0;
  /** The time that programs have waited for direct reclaim and compaction. */
  stalledMs = 0;
  /** While a daemon works, nobody waits. */
  #inBackground = false;

  stall(ms: number): void {
    if (this.#inBackground) return;
    this.nowMs += ms;
    this.stalledMs += ms;
  }

  inBackground(work: () => void): void {
    this.#inBackground = true;
    try {
      work();
    } finally {
      this.#inBackground = false;
    }
  }
}
