import { splitHugePmd } from '../mechanisms/huge/split-pmd';
import { makeRoom } from '../mechanisms/pressure/allocate';
import type { System } from '../mechanisms/system';
import { checkMappingCount, merge } from '../mechanisms/tables/reshape';
import { ensurePtes } from '../mechanisms/tables/zap';
import type { AddressSpace } from '../state/space/address-space';
import { NONE } from '../state/space/entry';
import type { Vma } from '../state/space/vma';
import { KernelError } from '../terms/errors';
import { ADDRESS_SPACE_PAGES } from '../terms/geometry';
import { checkRange, findGap, munmap } from './mmap';

/** Resizes a range in place or, given a `target`, moves it: to a page as MREMAP_FIXED does, or if need be. */
export function mremap(
  system: System,
  space: AddressSpace,
  start: number,
  pages: number,
  newPages: number,
  target?: number | 'anywhere',
): number {
  const { geometry, profile } = system;
  if (target === 'anywhere') {
    const mustMove = start + newPages > ADDRESS_SPACE_PAGES || !space.isUnmapped(start + pages, start + newPages);
    const isAligned = profile.alignsAnonymousMappings && geometry.isSlotAligned(newPages);
    target = newPages > pages && mustMove ? findGap(system, space, newPages, isAligned) : undefined;
  }
  if (newPages === 0) throw new KernelError('EINVAL', 'the new length is zero');
  checkRange(target ?? start, newPages);
  if (target !== undefined && target < start + pages && start < target + newPages) {
    throw new KernelError('EINVAL', 'the old and the new range overlap');
  }
  if (profile.remapChecksStartFirst) mappingAt(space, start);
  if (profile.movesHugetlb && space.at(start)?.isHugetlb) {
    [pages, newPages] = [geometry.slotCeiling(pages), geometry.slotCeiling(newPages)];
    const isAligned = geometry.isSlotAligned(start) && geometry.isSlotAligned(target ?? 0);
    if (!isAligned || newPages > pages) {
      throw new KernelError('EINVAL', 'a hugetlb mapping stays aligned, and cannot grow');
    }
  }
  if (target === undefined) resize(system, space, start, pages, newPages);
  else if (system.profile.movesSeveralMappings && pages === newPages) moveAll(system, space, start, pages, target);
  else moveAndResize(system, space, start, pages, newPages, target);
  return target ?? start;
}

function mappingAt(space: AddressSpace, start: number): Vma {
  const vma = space.at(start);
  if (!vma) throw new KernelError('EFAULT', 'nothing is mapped at the start of the range');
  return vma;
}

/** vma_to_resize: the one mapping that holds the range. */
function mappingToResize({ profile }: System, space: AddressSpace, start: number, pages: number): Vma {
  const vma = mappingAt(space, start);
  if (vma.isHugetlb && !profile.movesHugetlb)
    throw new KernelError('EINVAL', 'this kernel cannot remap hugetlb memory');
  if (pages === 0 && !vma.file) throw new KernelError('EINVAL', 'a private mapping cannot be duplicated');
  if (start + pages > vma.end) throw new KernelError('EFAULT', 'the range is not within one mapping');
  return vma;
}

function resize(system: System, space: AddressSpace, start: number, pages: number, newPages: number): void {
  if (newPages <= pages) return munmap(system, space, start + newPages, start + pages);
  const vma = mappingToResize(system, space, start, pages);
  if (!space.isUnmapped(start + pages, start + newPages)) {
    throw new KernelError('ENOMEM', 'there is no room to grow in place');
  }
  vma.end = start + newPages;
  if (system.profile.mergesAfterGrowing) system.khugepaged.consider(merge(system, vma));
}

function moveAll(system: System, space: AddressSpace, start: number, pages: number, target: number): void {
  const parts = space
    .overlapping(start, start + pages)
    .map((vma) => [Math.max(vma.start, start), Math.min(vma.end, start + pages)] as const);
  for (const [from, to] of parts) {
    const vma = space.at(from)!;
    if (vma.file?.kind === 'sysv' && to - from < pages) {
      throw new KernelError('EFAULT', 'a SysV mapping moves only on its own');
    }
    moveAndResize(system, space, from, to - from, to - from, target + from - start);
  }
}

function moveAndResize(
  system: System,
  space: AddressSpace,
  start: number,
  pages: number,
  newPages: number,
  target: number,
): void {
  const kept = Math.min(pages, newPages);
  if (system.profile.movesSeveralMappings) mappingToResize(system, space, start, kept);
  munmap(system, space, target, target + newPages);
  munmap(system, space, start + kept, start + pages);
  const vma = mappingToResize(system, space, start, kept);
  checkMappingCount(space);
  makeRoom(system, 2 * space.table.within(start, start + kept).length);

  // copy_vma. Pages are found by their index, so the offset goes along: unless there never were any.
  const offset = vma.isAnonymous && !vma.anonVma ? target : vma.indexOf(start);
  const moved = space.insert(vma.copy(space, target, target + newPages, offset));
  movePageTables(system, vma, start, start + kept, target - start);
  munmap(system, space, start, start + kept);
  merge(system, moved);
}

/** move_page_tables: a PMD moves as it is only from one whole slot to another. */
function movePageTables(system: System, vma: Vma, from: number, to: number, distance: number): void {
  const { table } = vma.space;
  for (const { pmd, start, end, coversSlot } of table.within(from, to)) {
    if (coversSlot && system.geometry.isSlotAligned(distance) && !table.pmdAt(start + distance)) {
      table.remove(start);
      table.install(start + distance, pmd);
      continue;
    }
    const because = coversSlot ? 'it moves to an address that is not aligned' : 'only part of it moves';
    splitHugePmd(system, vma, start, because);
    const ptes = table.ptesAt(start);
    for (let page = start; ptes && page < end; page++) {
      ensurePtes(system, vma.space, page + distance).set(page + distance, ptes.get(page));
      ptes.set(page, NONE);
    }
  }
}
