// A write to a private page that is mapped read-only: do_wp_page and do_huge_pmd_wp_page.
import { copyContent, hasExtraReferences, put } from '../../state/memory/folio';
import { Flag, NO_FRAME, Use, ZERO_FRAME } from '../../state/memory/frames';
import { frameOf, WRITABLE } from '../../state/space/entry';
import { dropPmd, dropPtes, pageMapcount } from '../../state/space/mapcount';
import { type HugePmd, type Pmd, PteTable } from '../../state/space/page-table';
import type { Vma } from '../../state/space/vma';
import { faultRefusal } from '../huge/policy';
import { splitHugePmd } from '../huge/split-pmd';
import { allocatePage } from '../pressure/allocate';
import type { System } from '../system';
import { prepareAnonVma } from '../tables/reshape';
import { allocateForFault, mapHugePage, mapNewPages } from './anonymous';
import { FAULT } from './reasons';

/** page_trans_huge_mapcount: no page of the folio has a second mapping, or a second owner in swap. Pins go unnoticed. */
function hasNoSharedPage(system: System, head: number): boolean {
  const { frames, swap } = system;
  for (let frame = head; frame < head + frames.pagesOf(head); frame++)
    if (pageMapcount(system, frame) > 1) return false;
  return !swap.isCached(head);
}

/** Whether a write through a PTE may keep the page. */
function mayReusePage(system: System, frame: number): boolean {
  const { frames, profile, swap } = system;
  if (profile.marksExclusivePages && frames.has(frame, Flag.Exclusive)) return true;
  const head = frames.headOf(frame);
  if (frames.mappings(head) === 1) swap.uncacheIfUnused(head);
  switch (profile.reusesCompoundPage) {
    case 'if-no-page-shared':
      return hasNoSharedPage(system, head);
    case 'if-last-page':
      return frames.references(head) === 1;
    case 'never':
      return !frames.isCompound(head) && frames.references(head) === 1;
    case 'if-folio-unshared':
      if (!frames.isCompound(head)) return frames.references(head) === 1;
      // The last mapped page is copied, which frees all the others.
      return frames.mappings(head) > 1 && !frames.has(head, Flag.MaybeShared) && !hasExtraReferences(system, head);
  }
}

/** Whether a write through a PMD may keep the huge page. */
function mayReuseHugePage(system: System, head: number): boolean {
  const { frames, profile } = system;
  if (!profile.marksExclusivePages) return hasNoSharedPage(system, head);
  return frames.has(head, Flag.Exclusive) || frames.references(head) === 1;
}

function reuse(system: System, vma: Vma, pmd: Pmd, page: number, pages: number): void {
  system.frames.set(frameOf(pmd.get(page)), Flag.Exclusive);
  pmd.mark(page, WRITABLE);
  system.trace?.at('fault', vma.space, page, pages, FAULT.reused);
}

export function writeFault(system: System, vma: Vma, ptes: PteTable, page: number): void {
  const old = frameOf(ptes.get(page));
  const isZeroPage = old === ZERO_FRAME;
  if (!isZeroPage && mayReusePage(system, old)) return reuse(system, vma, ptes, page, 1);
  prepareAnonVma(system, vma);
  const copy = allocatePage(system, Use.Anonymous);
  copyContent(system, old, copy, 1);
  mapNewPages(system, vma, ptes, page, copy);
  system.trace?.at('fault', vma.space, page, 1, isZeroPage ? FAULT.smallForZeroPage : FAULT.copied);
  if (!isZeroPage) dropPtes(system, vma, old, 1);
}

/** If no huge page takes the write, the PMD is split, and the write faults again on a PTE. */
export function hugeWriteFault(system: System, vma: Vma, page: number, pmd: HugePmd): void {
  const { geometry, profile } = system;
  const start = geometry.slotStart(page);
  const old = frameOf(pmd.entry);
  const isZeroPage = system.hugeZeroPage.isMappedBy(pmd);
  if (!isZeroPage && mayReuseHugePage(system, old)) return reuse(system, vma, pmd, start, geometry.hugePages);
  const triesHuge = isZeroPage ? profile.zeroPageWriteAllocatesHuge : profile.copiesHugeOnWrite;
  if (triesHuge && copyHugePage(system, vma, start, pmd)) return;
  if (triesHuge && !isZeroPage && copyIntoSmallPages(system, vma, start, pmd)) return;
  splitHugePmd(system, vma, page, isZeroPage ? 'a write to the huge zero page' : 'a write to a shared huge page');
}

function copyHugePage(system: System, vma: Vma, start: number, pmd: HugePmd): boolean {
  const { counters, frames, geometry, profile } = system;
  // Only the kernels that copy huge pages ask whether the mapping may still have one.
  if (profile.copiesHugeOnWrite && faultRefusal(system, vma, start)) {
    counters.add('thp_fault_fallback');
    return false;
  }
  const old = frameOf(pmd.entry);
  const isZeroPage = system.hugeZeroPage.isMappedBy(pmd);
  // The reference keeps reclaim away from the old page while the new one is found.
  frames.get(old);
  const copy = allocateForFault(system, vma, start, geometry.hugeOrder);
  put(system, old);
  if (copy === NO_FRAME) return false;
  copyContent(system, old, copy, geometry.hugePages);
  mapHugePage(system, vma, start, copy, pmd.tableFrame);
  const why = isZeroPage ? FAULT.hugeForZeroPage : FAULT.copiedHuge;
  system.trace?.at('fault', vma.space, start, geometry.hugePages, why);
  if (!isZeroPage) dropPmd(system, vma, old);
  return true;
}

/** do_huge_pmd_wp_page_fallback: with no huge page to copy into, all of the old one is copied into small pages. */
function copyIntoSmallPages(system: System, vma: Vma, start: number, pmd: HugePmd): boolean {
  const { buddy, geometry, watermarks } = system;
  if (buddy.freePages - geometry.hugePages < watermarks.min) return false;
  const old = frameOf(pmd.entry);
  const ptes = vma.space.table.install(start, new PteTable(geometry.hugePages, pmd.tableFrame));
  for (let offset = 0; offset < geometry.hugePages; offset++) {
    const copy = allocatePage(system, Use.Anonymous);
    copyContent(system, old + offset, copy, 1);
    mapNewPages(system, vma, ptes, start + offset, copy);
  }
  system.trace?.at('fault', vma.space, start, geometry.hugePages, FAULT.copiedIntoSmall);
  dropPmd(system, vma, old);
  return true;
}
