// Making and clearing page tables.
import { put } from '../../state/memory/folio';
import { Flag, NO_FRAME, Use } from '../../state/memory/frames';
import type { AddressSpace } from '../../state/space/address-space';
import { cellOf, DIRTY, frameOf, isSwap, mapsPage, NONE } from '../../state/space/entry';
import { dropPmd, dropPtes } from '../../state/space/mapcount';
import { type HugePmd, PteTable } from '../../state/space/page-table';
import { mappingsOf } from '../../state/space/rmap';
import type { Vma } from '../../state/space/vma';
import { allocatePage } from '../pressure/allocate';
import type { System } from '../system';

/** pte_alloc. The slot must not hold a huge PMD. */
export function ensurePtes(system: System, { table }: AddressSpace, page: number): PteTable {
  return (
    table.ptesAt(page) ??
    table.install(page, new PteTable(system.geometry.hugePages, allocatePage(system, Use.PageTable)))
  );
}

/** Empties a PMD that maps nothing any more, and frees its table. */
export function freePmd(system: System, { table }: AddressSpace, page: number): void {
  const frame = table.pmdAt(page)?.tableFrame ?? NO_FRAME;
  table.remove(page);
  if (frame !== NO_FRAME) put(system, frame);
}

export function zapHugePmd(system: System, vma: Vma, page: number, pmd: HugePmd): void {
  freePmd(system, vma.space, page);
  if (vma.file && pmd.entry & DIRTY) system.frames.set(frameOf(pmd.entry), Flag.Dirty);
  if (!system.hugeZeroPage.isMappedBy(pmd)) dropPmd(system, vma, frameOf(pmd.entry));
}

export function zapPtes(
  system: System,
  vma: Vma,
  ptes: PteTable,
  start: number,
  end: number,
  inBatches: boolean,
): void {
  const { frames, swap } = system;
  for (let page = start, count = 1; page < end; page += count, count = 1) {
    const entry = ptes.get(page);
    if (entry === NONE) continue;
    const frame = frameOf(entry);
    if (inBatches && mapsPage(entry)) count = ptes.runLength(page, end, frames.headOf(frame) + frames.pagesOf(frame));
    for (let each = page; each < page + count; each++) {
      if (vma.file && ptes.get(each) & DIRTY) frames.set(frames.headOf(frame), Flag.Dirty);
      ptes.set(each, NONE);
    }
    if (mapsPage(entry)) dropPtes(system, vma, frame, count);
    else if (isSwap(entry)) swap.discard(cellOf(entry));
  }
}

/** Takes a folio out of every page table. */
export function unmapFolio(system: System, head: number): void {
  for (const { vma, page, pmd } of mappingsOf(system, head)) {
    if (pmd.isHuge) zapHugePmd(system, vma, page, pmd);
    else zapPtes(system, vma, pmd, page, page + 1, false);
  }
}
