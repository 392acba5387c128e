import { put } from '../../state/memory/folio';
import { NO_FRAME, Use } from '../../state/memory/frames';
import type { AddressSpace } from '../../state/space/address-space';
import { frameOf } from '../../state/space/entry';
import type { HugePmd } from '../../state/space/page-table';
import { allocateCompound } from '../pressure/allocate';
import type { System } from '../system';

/** One huge page of zeros for all readers. It is made on first use, and freed by its shrinker once no user is left. */
export class HugeZeroPage {
  frame = NO_FRAME;
  readonly #system: System;

  constructor(system: System) {
    this.#system = system;
  }

  isMappedBy(pmd: HugePmd): boolean {
    return frameOf(pmd.entry) === this.frame;
  }

  /** mm_get_huge_zero_folio. A process stays a user until it exits. Returns NO_FRAME if the page cannot be made. */
  getFor(space: AddressSpace): number {
    if (this.frame === NO_FRAME) {
      this.frame = allocateCompound(this.#system, this.#system.geometry.hugeOrder, Use.Kernel, 'direct');
      this.#system.counters.add(this.frame === NO_FRAME ? 'thp_zero_page_alloc_failed' : 'thp_zero_page_alloc');
    }
    space.holdsHugeZeroPage ||= this.frame !== NO_FRAME;
    return this.frame;
  }

  shrink(): void {
    if (this.frame === NO_FRAME || [...this.#system.spaces].some((space) => space.holdsHugeZeroPage)) return;
    put(this.#system, this.frame);
    this.frame = NO_FRAME;
    this.#system.trace?.note('reclaim', 'huge-zero-page', 'the huge zero page is freed: no process uses it any more');
  }
}
