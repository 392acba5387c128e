// A page table walk that knows about huge pages, as follow_pmd_mask does.
import { NO_FRAME } from '../../state/memory/frames';
import type { AddressSpace } from '../../state/space/address-space';
import { isPresent } from '../../state/space/entry';
import { CHECK_PMD, LOCK, type Steps, UNLOCK, work } from '../steps';

export const USE_HUGE_PMD = work('uses the PMD as a huge page', 'huge');
export const USE_PTES = work('uses the PMD as a table of PTEs', 'table');

/**
 * The frame behind a page, or NO_FRAME. mmap_sem keeps a table of PTEs from being collapsed, but a huge PMD can be
 * split at any time. So the first check only spares the lock, and the second, under the lock, is the one to trust.
 */
export function* walkSteps({ table }: AddressSpace, page: number): Steps<number> {
  const readFrame = (): number => (isPresent(table.entryAt(page)) ? table.frameAt(page) : NO_FRAME);
  let frame = NO_FRAME;
  yield LOCK.mmapToRead;
  yield CHECK_PMD;
  let pmd = table.pmdAt(page);
  if (pmd?.isHuge) {
    yield LOCK.pmd;
    yield CHECK_PMD;
    pmd = table.pmdAt(page);
    if (pmd?.isHuge) {
      yield USE_HUGE_PMD;
      frame = readFrame();
    }
    yield UNLOCK.pmd;
  }
  if (pmd && !pmd.isHuge) {
    yield USE_PTES;
    frame = readFrame();
  }
  yield UNLOCK.mmap;
  return frame;
}
