import { COST_MS } from '../../state/clock';
import { Flag, Use } from '../../state/memory/frames';
import { YOUNG } from '../../state/space/entry';
import { mappingsOf } from '../../state/space/rmap';
import { shrinkSplitQueue } from '../huge/deferred-split';
import { shrinkOverhangs } from '../shmem/truncate';
import type { System } from '../system';
import { evict } from './evict';

/**
 * Frees memory under pressure: clean page cache first, then what the shrinkers give, then by swapping. For swapping,
 * in place of Linux's LRU lists, a clock hand sweeps physical memory and gives each recently used page a second chance.
 */
export class Reclaimer {
  readonly #system: System;
  #swapHand = 0;
  /** There may be pages that need no swap: after MADV_FREE, or shmem that was only read. */
  mayHaveCleanPages = false;

  constructor(system: System) {
    this.#system = system;
  }

  /** try_to_free_pages: the caller waits. */
  reclaimDirectly(pages: number): void {
    const { clock, counters, trace } = this.#system;
    const swappedBefore = counters.get('pswpout');
    const freed = this.reclaim(pages);
    counters.add('allocstall_movable');
    counters.add('pgsteal_direct', freed);
    const ms = freed * COST_MS.reclaimPage + (counters.get('pswpout') - swappedBefore) * COST_MS.swapPage;
    trace?.stall('reclaim', 'direct', 'direct reclaim, since too little memory is free', ms);
    clock.stall(ms);
  }

  /** drop_slab. It goes round again after freeing anything, and a real machine always has something: so twice. */
  runShrinkers(): void {
    shrinkSplitQueue(this.#system);
    shrinkSplitQueue(this.#system);
    this.#system.hugeZeroPage.shrink();
    if (this.#system.profile.dropCachesSplitsPastEnd) shrinkOverhangs(this.#system);
  }

  /** Tries to free `pages`, and returns how many it did. */
  reclaim(pages: number): number {
    const { buddy, cpuList, hugeZeroPage, kswapd, pageCache } = this.#system;
    cpuList.drain();
    const before = buddy.freePages;
    const isDone = (): boolean => buddy.freePages >= before + pages;
    pageCache.drop(pages);
    if (!isDone()) shrinkSplitQueue(this.#system, isDone);
    if (!isDone()) hugeZeroPage.shrink();
    if (!isDone()) shrinkOverhangs(this.#system);
    if (!isDone()) this.#sweep(isDone);
    if (buddy.freePages > before) kswapd.noteProgress();
    return Math.max(buddy.freePages - before, 0);
  }

  /** Three turns: one to age the pages, one to evict them, and one for the pieces of those that had to be split. */
  #sweep(isDone: () => boolean): void {
    const system = this.#system;
    const { frames, pagesByUse, swap } = system;
    for (let swept = 0; swept < 3 * frames.count; swept++) {
      const isFutile =
        (swap.isFull && !this.mayHaveCleanPages) || pagesByUse[Use.Anonymous]! + pagesByUse[Use.Shmem]! === 0;
      if (isFutile || isDone()) return;
      const head = this.#swapHand;
      this.#swapHand = (head + 1) % frames.count;
      const use = frames.useOf(head);
      if ((use !== Use.Anonymous && use !== Use.Shmem) || frames.headOf(head) !== head) continue;
      const mayBeClean = use === Use.Shmem ? !frames.has(head, Flag.Dirty) : frames.has(head, Flag.LazyFree);
      if ((mayBeClean || !swap.isFull) && !this.#wasUsed(head)) evict(system, head);
    }
    this.mayHaveCleanPages = false;
  }

  /** folio_referenced: tests and clears every sign of use. */
  #wasUsed(head: number): boolean {
    const { frames } = this.#system;
    let used = frames.has(head, Flag.Referenced);
    frames.clear(head, Flag.Referenced);
    for (const { pmd, page } of mappingsOf(this.#system, head)) {
      used ||= (pmd.get(page) & YOUNG) !== 0;
      pmd.set(page, pmd.get(page) & ~YOUNG);
    }
    return used;
  }
}
