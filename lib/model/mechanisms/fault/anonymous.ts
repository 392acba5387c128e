// The first touch of a private page: do_huge_pmd_anonymous_page and do_anonymous_page.
import { formatBytes } from '../../../common/sizes';
import { clearContent } from '../../state/memory/folio';
import { Flag, NO_FRAME, Use, ZERO_FRAME } from '../../state/memory/frames';
import { DIRTY, presentEntry, WRITABLE, YOUNG } from '../../state/space/entry';
import { countPmd, countPtes } from '../../state/space/mapcount';
import { HugePmd, type PteTable } from '../../state/space/page-table';
import type { Vma } from '../../state/space/vma';
import { blockStart } from '../../terms/geometry';
import { LOWEST_ANONYMOUS_ORDER } from '../../terms/settings';
import { faultEffort, faultRefusal, fitsIn, modeAllows, optOut } from '../huge/policy';
import { allocateCompound, allocatePage } from '../pressure/allocate';
import type { System } from '../system';
import { prepareAnonVma } from '../tables/reshape';
import { ensurePtes } from '../tables/zap';
import { FAULT, whyNoHugePage, whySmall } from './reasons';

export function anonymousFault(system: System, vma: Vma, page: number, isWrite: boolean): void {
  // Any table of PTEs, even an empty one, rules out a huge page.
  const triesHuge = !vma.space.table.pmdAt(page) && !faultRefusal(system, vma, page);
  if (triesHuge && hugeFault(system, vma, system.geometry.slotStart(page), isWrite)) return;

  const ptes = ensurePtes(system, vma.space, page);
  if (!isWrite && system.hasZeroPage) {
    ptes.set(page, presentEntry(ZERO_FRAME, 0));
    return system.trace?.at('fault', vma.space, page, 1, FAULT.zeroPage);
  }
  prepareAnonVma(system, vma);
  if (system.settings.hasSmallerSizes && smallerHugeFault(system, vma, ptes, page)) return;
  const frame = allocatePage(system, Use.Anonymous);
  clearContent(system, frame);
  mapNewPages(system, vma, ptes, page, frame);
  system.trace?.at('fault', vma.space, page, 1, whySmall(system, vma, page, triesHuge));
}

function hugeFault(system: System, vma: Vma, start: number, isWrite: boolean): boolean {
  const { geometry, settings, trace } = system;
  prepareAnonVma(system, vma);
  system.khugepaged.consider(vma);
  if (!isWrite && system.hasZeroPage && settings.useZeroPage) return mapHugeZeroPage(system, vma, start);
  const head = allocateForFault(system, vma, start, geometry.hugeOrder);
  if (head === NO_FRAME) return false;
  clearContent(system, head);
  mapHugePage(system, vma, start, head, allocatePage(system, Use.PageTable));
  trace?.at('fault', vma.space, start, geometry.hugePages, FAULT.huge);
  return true;
}

function mapHugeZeroPage(system: System, { space }: Vma, start: number): boolean {
  const frame = system.hugeZeroPage.getFor(space);
  if (frame === NO_FRAME) {
    system.counters.add('thp_fault_fallback');
    system.trace?.at('fault', space, start, system.geometry.hugePages, FAULT.noHugeZeroPage);
    return false;
  }
  space.table.install(start, new HugePmd(presentEntry(frame, 0), allocatePage(system, Use.PageTable)));
  system.trace?.at('fault', space, start, system.geometry.hugePages, FAULT.hugeZeroPage);
  return true;
}

/** The orders below the PMD's that a fault at `page` may use, largest first. */
export function smallerOrders(system: System, vma: Vma, page: number): number[] {
  const orders: number[] = [];
  if (optOut(vma)) return orders;
  for (let order = system.geometry.hugeOrder - 1; order >= LOWEST_ANONYMOUS_ORDER; order--) {
    if (modeAllows(system, vma, order) && fitsIn(vma, page, order)) orders.push(order);
  }
  return orders;
}

/** alloc_anon_folio (mTHP): the largest enabled size whose block is still empty, stepping down on failure. */
function smallerHugeFault(system: System, vma: Vma, ptes: PteTable, page: number): boolean {
  for (const order of smallerOrders(system, vma, page)) {
    const start = blockStart(page, order);
    const head = ptes.isEmpty(start, start + (1 << order)) ? allocateForFault(system, vma, start, order) : NO_FRAME;
    if (head === NO_FRAME) continue;
    clearContent(system, head);
    mapNewPages(system, vma, ptes, start, head);
    system.trace?.at('fault', vma.space, start, 1 << order, {
      reason: 'smaller-size',
      message: `a page of ${formatBytes(system.geometry.pageBytes << order)}: the largest enabled size that was to be had`,
    });
    return true;
  }
  return false;
}

export function allocateForFault(system: System, vma: Vma, start: number, order: number): number {
  const effort = faultEffort(system, vma);
  const head = allocateCompound(system, order, Use.Anonymous, effort);
  system.counters.addForSize(order, head === NO_FRAME ? 'anon_fault_fallback' : 'anon_fault_alloc');
  if (head === NO_FRAME) system.trace?.at('fault', vma.space, start, 1 << order, whyNoHugePage(system, effort));
  return head;
}

function newEntryFlags(vma: Vma): number {
  return vma.isWritable ? YOUNG | WRITABLE | DIRTY : YOUNG;
}

/** Maps a new folio by PTEs, the first of which takes over the caller's reference. */
export function mapNewPages(
  system: System,
  vma: Vma,
  ptes: PteTable,
  start: number,
  head: number,
  flags = newEntryFlags(vma),
): void {
  const { frames } = system;
  const pages = frames.pagesOf(head);
  system.owners.adopt(head, vma, start);
  for (let offset = 0; offset < pages; offset++) {
    frames.set(head + offset, Flag.Exclusive);
    ptes.set(start + offset, presentEntry(head + offset, flags));
  }
  frames.get(head, pages - 1);
  countPtes(system, vma, head, pages);
}

/** Maps a new huge page by a PMD, which takes over the caller's reference. */
export function mapHugePage(system: System, vma: Vma, start: number, head: number, tableFrame: number): void {
  system.owners.adopt(head, vma, start);
  system.frames.set(head, Flag.Exclusive);
  vma.space.table.install(start, new HugePmd(presentEntry(head, newEntryFlags(vma) | DIRTY), tableFrame));
  countPmd(system, vma, head);
  if (!vma.isHugetlb) system.splitQueue.addNew(head);
}
