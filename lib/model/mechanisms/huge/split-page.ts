import { hasExtraReferences, put } from '../../state/memory/folio';
import { Flag, Use } from '../../state/memory/frames';
import { placeOf } from '../../state/space/rmap';
import type { System } from '../system';
import { freeze, thaw } from '../tables/migration';
import { unmapFolio } from '../tables/zap';
import { splitPmdsOf } from './split-pmd';

/**
 * split_huge_page: makes a compound page into small ones, and frees those that nothing uses. The references of
 * mappings can be shared out among the pages, but nobody knows which page a pin was meant for: so a pin fails it.
 *
 * Given `around`, a file's page is only halved, again and again, until that one frame stands alone (folio_split).
 */
export function splitHugePage(system: System, head: number, because: string, around?: number): boolean {
  const { counters, frames, trace } = system;
  const order = frames.orderOf(head);
  const place = placeOf(system, head);
  if (hasExtraReferences(system, head)) {
    counters.addForSize(order, 'split_failed');
    trace?.of('split-page', place, {
      reason: 'pinned',
      message: `a huge page cannot be split, since it is pinned: ${because}`,
    });
    return false;
  }
  const freeBefore = system.buddy.freePages;
  if (frames.useOf(head) === Use.Shmem) splitShmem(system, head, around);
  else splitAnonymous(system, head);
  counters.addForSize(order, 'split');
  const freed = system.buddy.freePages - freeBefore;
  trace?.of('split-page', place, {
    reason: 'split',
    message: `a huge page is split, which frees ${freed} pages: ${because}`,
  });
  return true;
}

function splitAnonymous(system: System, head: number): void {
  const { frames, profile } = system;
  const pages = frames.pagesOf(head);
  frames.get(head);
  const frozen = freeze(system, head, 'split');
  system.splitQueue.remove(head);
  system.anonymousFolios[frames.orderOf(head)]!--;
  system.anonymousFolios[0]! += pages;
  separate(system, head, () => 0);
  thaw(system, frozen, 0, profile.shrinksUnderused);
  for (let frame = head; frame < head + pages; frame++) put(system, frame);
}

/** File pages need no migration entries: a fault finds them again. Pages past the end of the file are dropped. */
function splitShmem(system: System, head: number, around: number | undefined): void {
  const { frames } = system;
  const file = system.owners.fileOf(head);
  const [first, pages] = [frames.index[head]!, frames.pagesOf(head)];
  splitPmdsOf(system, head, 'its page is being split');
  unmapFolio(system, head);
  // The half that a frame ends up in is set by the highest bit in which it differs from `around`.
  separate(system, head, (frame) => (around === undefined ? 0 : Math.max(31 - Math.clz32(frame ^ around), 0)));
  for (let frame = head, size; frame < head + pages; frame += size) {
    size = frames.pagesOf(frame);
    const index = first + frame - head;
    if (index >= file.sizePages) file.remove(index, index + size);
  }
}

/** __split_huge_page_tail: makes an unmapped folio into smaller ones, with one reference for each page. */
function separate({ frames }: System, head: number, orderAt: (frame: number) => number): void {
  const [owner, index, pages] = [frames.owner[head]!, frames.index[head]!, frames.pagesOf(head)];
  const inherited = frames.flags[head]! & (Flag.Referenced | Flag.LazyFree | Flag.Dirty);
  for (let frame = head; frame < head + pages; frame++) {
    frames.order[frame] = orderAt(frame);
    const isHead = frames.headOf(frame) === frame;
    frames.flags[frame] = (frames.flags[frame]! & Flag.Exclusive) | (isHead ? inherited : 0);
    frames.owner[frame] = isHead ? owner : 0;
    frames.index[frame] = isHead ? index + frame - head : 0;
    frames.refcount[frame] = isHead ? frames.pagesOf(frame) : 0;
  }
}
