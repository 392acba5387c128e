// fork and exit.
import { mapHugePage, mapNewPages } from '../mechanisms/fault/anonymous';
import { splitHugePmd } from '../mechanisms/huge/split-pmd';
import { allocatePage, makeRoom } from '../mechanisms/pressure/allocate';
import type { System } from '../mechanisms/system';
import { ensurePtes } from '../mechanisms/tables/zap';
import { copyContent, hasExtraReferences } from '../state/memory/folio';
import { Flag, NO_FRAME, Use } from '../state/memory/frames';
import type { AddressSpace } from '../state/space/address-space';
import { cellOf, frameOf, isSwap, mapsPage, WRITABLE, YOUNG } from '../state/space/entry';
import { countPmd, countPtes } from '../state/space/mapcount';
import { HugePmd, type PteTable } from '../state/space/page-table';
import type { Vma } from '../state/space/vma';
import { KernelError } from '../terms/errors';
import { ADDRESS_SPACE_PAGES } from '../terms/geometry';
import { close, open } from './files';
import { unpin } from './get-user-pages';
import { munmap } from './mmap';

/** Keeps every mapcount within its 16 bits. */
const MOST_PROCESSES = 4096;

export function spawn(system: System): AddressSpace {
  if (system.spaces.size >= MOST_PROCESSES) throw new KernelError('EAGAIN', `the limit is ${MOST_PROCESSES} processes`);
  return system.newSpace();
}

/** dup_mmap. Private pages become shared and read-only on both sides. */
export function fork(system: System, parent: AddressSpace): AddressSpace {
  const child = spawn(system);
  child.thp = parent.thp;
  child.defaultAdvice = parent.defaultAdvice;
  for (const file of parent.openFiles.values()) open(child, file);
  if (system.khugepaged.isRegistered(parent)) system.khugepaged.register(child);
  try {
    for (const vma of parent.vmas) if (!vma.flags.dontFork) copyMapping(system, vma, child);
  } catch (error) {
    exit(system, child);
    throw error;
  }
  return child;
}

export function exit(system: System, space: AddressSpace): void {
  unpin(system, space);
  munmap(system, space, 0, ADDRESS_SPACE_PAGES);
  for (const descriptor of space.openFiles.keys()) close(system, space, descriptor);
  system.khugepaged.unregister(space);
  system.spaces.delete(space);
}

function copyMapping(system: System, vma: Vma, child: AddressSpace): void {
  const copy = vma.copy(child, vma.start, vma.end, vma.offset);
  copy.anonVma &&= { root: copy.anonVma.root, isInherited: true };
  copy.ownsReservation = copy.lostHugetlbPage = false;
  child.insert(copy);
  // vma_needs_copy: whatever faults can fill in again is left to them.
  if (!vma.anonVma) return;
  const { table } = vma.space;
  for (const { start, end } of table.within(vma.start, vma.end)) {
    const mostCopies = vma.space.pinned.length > 0 && !vma.isHugetlb ? end - start : 0;
    makeRoom(system, 1 + mostCopies);
    const pmd = table.pmdAt(start);
    if (pmd?.isHuge) copyHugePmd(system, vma, copy, start, pmd);
    const ptes = table.ptesAt(start);
    if (ptes) copyPtes(system, ptes, copy, start, end);
  }
}

/** A device may write to a pinned page at any time, so the parent must keep it to itself. */
function mustCopyNow(system: System, frame: number): boolean {
  const { frames, profile } = system;
  const mayBePinned = profile.marksExclusivePages
    ? frames.has(frame, Flag.Exclusive)
    : frames.useOf(frame) !== Use.Kernel;
  return profile.forkCopiesPinned && mayBePinned && hasExtraReferences(system, frames.headOf(frame));
}

function copyHugePmd(system: System, vma: Vma, copy: Vma, start: number, pmd: HugePmd): void {
  const { frames, hugeZeroPage } = system;
  const head = frameOf(pmd.entry);
  if (mustCopyNow(system, head)) {
    return vma.isHugetlb
      ? copyHugetlbPage(system, copy, start, head)
      : splitHugePmd(system, vma, start, 'fork cannot share a pinned page');
  }
  pmd.entry &= ~WRITABLE;
  const deposit = vma.isHugetlb ? NO_FRAME : allocatePage(system, Use.PageTable);
  copy.space.table.install(start, new HugePmd(pmd.entry & ~YOUNG, deposit));
  if (hugeZeroPage.isMappedBy(pmd)) return void hugeZeroPage.getFor(copy.space);
  frames.clear(head, Flag.Exclusive);
  frames.get(head);
  countPmd(system, copy, head);
}

function copyHugetlbPage(system: System, copy: Vma, start: number, original: number): void {
  const head = system.hugetlb.take(false);
  if (head === NO_FRAME) throw new KernelError('ENOMEM', 'the hugetlb reserve has no page for a copy of a pinned one');
  copyContent(system, original, head, system.geometry.hugePages);
  mapHugePage(system, copy, start, head, NO_FRAME);
}

function copyPtes(system: System, from: PteTable, copy: Vma, start: number, end: number): void {
  const { frames, swap } = system;
  const to = ensurePtes(system, copy.space, start);
  for (let page = start; page < end; page++) {
    const entry = from.get(page);
    const frame = frameOf(entry);
    if (!mapsPage(entry)) {
      if (isSwap(entry)) swap.share(cellOf(entry));
      to.set(page, entry);
    } else if (mustCopyNow(system, frame)) {
      const own = allocatePage(system, Use.Anonymous);
      copyContent(system, frame, own, 1);
      mapNewPages(system, copy, to, page, own);
    } else {
      from.set(page, entry & ~WRITABLE);
      to.set(page, entry & ~(WRITABLE | YOUNG));
      frames.clear(frame, Flag.Exclusive);
      frames.get(frame);
      countPtes(system, copy, frame, 1);
    }
  }
}
