import { KiB } from '../../common/sizes';
import { DEFAULT_MEMORY_BYTES } from '../terms/options';
import type { Machine } from '../terms/types';
import { bytesOf } from './rules';
import type { Step } from './types';

/** The table behind a slot costs about as much as this many pages, however few it maps. */
const LEAST_SLOT_WORK = 512;
/** Looking at a page, or at a frame, is this many times cheaper than faulting one in. */
const PAGES_SCANNED_PER_FAULT = 4;
const FRAMES_SCANNED_PER_FAULT = 16;
/** A pin is remembered for each page, each time. */
const PIN_WEIGHT = 8;
const WALK_WORK = 50_000;

export function pageBytesOf(machine: Machine): number {
  return bytesOf(machine.pageSize ?? 4 * KiB);
}

/**
 * Bounds what a scenario will cost before any of it runs, in units of one small-page fault. It counts slots, the
 * stretches that one PMD maps, since a single byte can fault a whole one in and every later scan visits it.
 */
export class WorkEstimate {
  total = 0;
  readonly #slotBytes: number;
  readonly #slotWork: number;
  readonly #pageBytes: number;
  readonly #frames: number;
  #mappedSlots = 0;
  #touchedSlots = 0;

  constructor(machine: Machine) {
    this.#pageBytes = pageBytesOf(machine);
    this.#slotBytes = bytesOf(machine.hugePageSize ?? this.#pageBytes ** 2 / 8);
    this.#slotWork = Math.max(this.#slotBytes / this.#pageBytes, LEAST_SLOT_WORK);
    this.#frames = bytesOf(machine.memory ?? DEFAULT_MEMORY_BYTES) / this.#pageBytes;
  }

  /** `spanBytes` is the length of the step's span, if it has one. */
  add(step: Step, spanBytes: number, processes: number): void {
    // The observation after the step sums over the page table.
    this.total += this.#workOf(step, this.#slotsIn(spanBytes), processes) + this.#slotsInUse();
  }

  #slotsIn(bytes: number): number {
    return Math.ceil(bytes / this.#slotBytes);
  }

  #slotsInUse(): number {
    return Math.min(this.#touchedSlots, this.#mappedSlots);
  }

  #touch(slots: number): number {
    // A span that is not aligned reaches into one more.
    this.#touchedSlots += slots + 1;
    return slots * this.#slotWork;
  }

  #workOf(step: Step, slots: number, processes: number): number {
    const scanOfPages = (this.#slotsInUse() * this.#slotWork) / PAGES_SCANNED_PER_FAULT;
    const scanOfFrames = this.#frames / FRAMES_SCANNED_PER_FAULT;
    const workOnPresent = Math.min(slots, this.#slotsInUse()) * this.#slotWork;
    switch (step.op) {
      case 'mmap':
      case 'mremap':
        this.#mappedSlots += 1 + (step.size === undefined ? slots : this.#slotsIn(bytesOf(step.size)));
        return workOnPresent;
      case 'write':
      case 'read':
        return this.#touch(slots);
      case 'pin':
        return PIN_WEIGHT * this.#touch(slots);
      case 'madvise':
        return step.advice.startsWith('populate') ? this.#touch(slots) : workOnPresent;
      case 'truncate':
        return processes * (this.#slotWork + this.#slotsInUse());
      case 'fork':
        return 2 * scanOfPages;
      case 'khugepaged':
      case 'sleep':
        return processes * (scanOfPages + 2 * this.#mappedSlots);
      case 'cache':
        return Math.min(bytesOf(step.size) / this.#pageBytes, this.#frames);
      case 'fragment':
        return this.#frames;
      case 'reclaim':
      case 'show':
        return scanOfFrames + scanOfPages;
      case 'walk':
        return WALK_WORK;
      case 'mprotect':
      case 'munmap':
      case 'split':
        return workOnPresent;
      default:
        return 0;
    }
  }
}
