/** What work costs on the virtual clock. These are round figures of the right size, not measurements. */
export const COST_MS = {
  scanPage: 0.00002,
  reclaimPage: 0.001,
  migratePage: 0.002,
  swapPage: 0.02,
  /** About 10 GB a second, which makes 0.2 ms for a huge page of 2 MiB. Copying takes twice as long. */
  clearByte: 1e-7,
  copyByte: 2e-7,
} as const;

export class Clock {
  nowMs = 0;
  /** The time that programs have waited for direct reclaim and compaction. */
  stalledMs = 0;
  /** The time that programs have waited for pages to be cleared or copied. */
  clearAndCopyMs = 0;
  /** The process whose call is running, and which waits for whatever takes time. While a daemon works, none does. */
  waitingPid: number | undefined = undefined;
  /** The clearing and copying that no event of the trace accounts for yet. */
  #untracedMs = 0;

  enter(pid: number | undefined): void {
    this.waitingPid = pid;
    this.#untracedMs = 0;
  }

  stall(ms: number): void {
    if (this.waitingPid === undefined) return;
    this.nowMs += ms;
    this.stalledMs += ms;
  }

  clearOrCopy(ms: number): void {
    this.#untracedMs += ms;
    if (this.waitingPid === undefined) return;
    this.nowMs += ms;
    this.clearAndCopyMs += ms;
  }

  takeUntracedMs(): number {
    const ms = this.#untracedMs;
    this.#untracedMs = 0;
    return ms;
  }

  inBackground(work: () => void): void {
    const pid = this.waitingPid;
    this.enter(undefined);
    try {
      work();
    } finally {
      this.enter(pid);
    }
  }
}
