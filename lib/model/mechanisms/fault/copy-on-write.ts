// A write to a private page that is mapped read-only: do_wp_page and do_huge_pmd_wp_page.
import { copyContent, hasExtraReferences, put } from '../../state/memory/folio';
import { Flag, NO_FRAME, Use, ZERO_FRAME } from '../../state/memory/frames';
import { frameOf, WRITABLE } from '../../state/space/entry';
import { dropPmd, dropPtes, pageMapcount } from '../../state/space/mapcount';
import type { HugePmd, Pmd, PteTable } from '../../state/space/page-table';
import type { Vma } from '../../state/space/vma';
import { splitHugePmd } from '../huge/split-pmd';
import { allocatePage } from '../pressure/allocate';
import type { System } from '../system';
import { prepareAnonVma } from '../tables/reshape';
import { allocateForFault, mapHugePage, mapNewPages } from './anonymous';
import { FAULT } from './reasons';

/** A kernel that lets fork share pinned pages counts only mappings here. Later ones count every reference. */
function hasOneHolder({ frames, profile, swap }: System, head: number): boolean {
  if (profile.forkCopiesPinned) return frames.references(head) === 1;
  return frames.mappings(head) === 1 && !swap.isCached(head);
}

function isOnlyUser(system: System, frame: number): boolean {
  const { frames, profile, swap } = system;
  if (!frames.isCompound(frame)) {
    if (frames.mappings(frame) === 1) swap.uncacheIfUnused(frame);
    return hasOneHolder(system, frame);
  }
  const head = frames.headOf(frame);
  switch (profile.reusesCompoundPage) {
    case 'if-page-unshared':
      return pageMapcount(system, frame) === 1;
    case 'if-last-page':
      return frames.references(head) === 1;
    case 'if-folio-unshared':
      // The last mapped page is copied, which frees all the others.
      return frames.mappings(head) > 1 && !frames.has(head, Flag.MaybeShared) && !hasExtraReferences(system, head);
    case 'never':
      return false;
  }
}

function reuse(system: System, vma: Vma, pmd: Pmd, page: number, pages: number): void {
  system.frames.set(frameOf(pmd.get(page)), Flag.Exclusive);
  pmd.mark(page, WRITABLE);
  system.trace?.at('fault', vma.space, page, pages, FAULT.reused);
}

export function writeFault(system: System, vma: Vma, ptes: PteTable, page: number): void {
  const old = frameOf(ptes.get(page));
  const isZeroPage = old === ZERO_FRAME;
  if (!isZeroPage && (system.frames.has(old, Flag.Exclusive) || isOnlyUser(system, old))) {
    return reuse(system, vma, ptes, page, 1);
  }
  prepareAnonVma(system, vma);
  const copy = allocatePage(system, Use.Anonymous);
  copyContent(system, old, copy, 1);
  mapNewPages(system, vma, ptes, page, copy);
  system.trace?.at('fault', vma.space, page, 1, isZeroPage ? FAULT.smallForZeroPage : FAULT.copied);
  if (!isZeroPage) dropPtes(system, vma, old, 1);
}

/** If no huge page takes the write, the PMD is split, and the write faults again on a PTE. */
export function hugeWriteFault(system: System, vma: Vma, page: number, pmd: HugePmd): void {
  const { frames, geometry, profile } = system;
  const start = geometry.slotStart(page);
  const old = frameOf(pmd.entry);
  const isZeroPage = system.hugeZeroPage.isMappedBy(pmd);
  if (!isZeroPage && (frames.has(old, Flag.Exclusive) || hasOneHolder(system, old))) {
    return reuse(system, vma, pmd, start, geometry.hugePages);
  }
  const triesHuge = isZeroPage ? profile.zeroPageWriteAllocatesHuge : profile.copiesHugeOnWrite;
  if (triesHuge && copyHugePage(system, vma, start, pmd)) return;
  splitHugePmd(system, vma, page, isZeroPage ? 'a write to the huge zero page' : 'a write to a shared huge page');
}

function copyHugePage(system: System, vma: Vma, start: number, pmd: HugePmd): boolean {
  const { frames, geometry } = system;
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
