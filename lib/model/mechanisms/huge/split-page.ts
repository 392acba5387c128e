import { hasExtraReferences, put } from '../../state/memory/folio';
import { Flag, Use } from '../../state/memory/frames';
import { placeOf } from '../../state/space/rmap';
import { finish, LOCK, type Steps, UNLOCK, work } from '../steps';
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
  return finish(splitHugePageSteps(system, head, because, around));
}

/** The page's lock is what a fault on a migration entry waits for. The anon_vma lock keeps out a collapse. */
export function* splitHugePageSteps(system: System, head: number, because: string, around?: number): Steps<boolean> {
  const { frames } = system;
  yield LOCK.page;
  yield LOCK.anonVma;
  yield work('checks the page');
  const isStillHuge = !frames.isFree(head) && frames.isCompound(head);
  const isSplit = isStillHuge && (yield* splitLockedSteps(system, head, because, around));
  yield UNLOCK.anonVma;
  yield UNLOCK.page;
  return isSplit;
}

function* splitLockedSteps(system: System, head: number, because: string, around: number | undefined): Steps<boolean> {
  const { buddy, counters, frames, trace } = system;
  const [order, place, freeBefore] = [frames.orderOf(head), placeOf(system, head), buddy.freePages];
  let isSplit = !hasExtraReferences(system, head);
  if (isSplit && frames.useOf(head) === Use.Shmem) splitShmem(system, head, around);
  else if (isSplit) isSplit = yield* splitAnonymousSteps(system, head);
  counters.addForSize(order, isSplit ? 'split' : 'split_failed');
  const outcome = isSplit
    ? `is split, which frees ${buddy.freePages - freeBefore} pages`
    : 'cannot be split, since it is pinned';
  trace?.of('split-page', place, {
    reason: isSplit ? 'split' : 'pinned',
    message: `a huge page ${outcome}: ${because}`,
  });
  return isSplit;
}

function* splitAnonymousSteps(system: System, head: number): Steps<boolean> {
  const { frames, profile } = system;
  const [order, pages] = [frames.orderOf(head), frames.pagesOf(head)];
  frames.get(head);
  yield LOCK.pmd;
  yield work('puts migration entries in place of the mappings');
  const frozen = freeze(system, head, 'split');
  yield UNLOCK.pmd;

  // folio_ref_freeze: a pin may have come since the first check. Now that nothing maps the page, the count is exact.
  yield work('checks the references again, and splits the page');
  const isSplit = frames.references(head) === 1;
  if (isSplit) {
    system.splitQueue.remove(head);
    system.anonymousFolios[order]!--;
    system.anonymousFolios[0]! += pages;
    separate(system, head, () => 0);
  }

  yield LOCK.pmd;
  yield work('maps the pages again', frozen.length > 0 ? 'table' : undefined);
  thaw(system, frozen, 0, isSplit && profile.shrinksUnderused);
  for (let frame = head; frame < head + (isSplit ? pages : 1); frame++) put(system, frame);
  yield UNLOCK.pmd;
  return isSplit;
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
