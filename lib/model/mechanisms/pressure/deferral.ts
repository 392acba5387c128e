/** After repeated failures, all but one attempt in 64 are put off. */
const LONGEST_WAIT = 64;

/** defer_compaction: each failure doubles the number of attempts that are not even started. */
export class Deferral {
  #wait = 1;
  #attempts = 0;
  /** Smaller blocks than this are still worth a try. */
  #failedOrder = Infinity;

  /** Counts an attempt, and says whether to put it off. */
  putsOff(order: number): boolean {
    return order >= this.#failedOrder && ++this.#attempts < this.#wait;
  }

  /** Whether the longest wait has just ended, so that what the failures taught is out of date. */
  isStartingAfresh(order: number): boolean {
    return order >= this.#failedOrder && this.#wait === LONGEST_WAIT;
  }

  noteFailure(order: number): void {
    this.#attempts = 0;
    this.#wait = Math.min(2 * this.#wait, LONGEST_WAIT);
    this.#failedOrder = Math.min(this.#failedOrder, order);
  }

  /** Only a block that reached the one who waited for it wipes the record of failures. */
  noteSuccess(order: number, wasAllocated: boolean): void {
    this.#failedOrder = Math.max(this.#failedOrder, order + 1);
    if (wasAllocated) this.#wait = 1;
  }
}
