// The kernel reaching into a process's memory on its own account (mm/gup.c).
import { allowsAccess, faultInSteps } from '../mechanisms/fault/access';
import { splitHugePage } from '../mechanisms/huge/split-page';
import { splitHugePmd } from '../mechanisms/huge/split-pmd';
import { finish } from '../mechanisms/steps';
import type { System } from '../mechanisms/system';
import { walkSteps } from '../mechanisms/tables/walk';
import { hasExtraReferences, put } from '../state/memory/folio';
import { Flag, NO_FRAME, Use } from '../state/memory/frames';
import type { AddressSpace } from '../state/space/address-space';
import { DIRTY, YOUNG } from '../state/space/entry';
import type { Vma } from '../state/space/vma';
import { KernelError } from '../terms/errors';

/** Faults a page in, and returns its frame. No signal is sent: the call fails instead. */
function getUserPage(system: System, vma: Vma, page: number, isWrite: boolean): number {
  try {
    finish(faultInSteps(system, vma, page, isWrite));
  } catch (error) {
    if (error instanceof KernelError && error.errno === 'SIGBUS') {
      throw new KernelError('EFAULT', 'an access would raise SIGBUS');
    }
    throw error;
  }
  if (isWrite) vma.space.table.pmdAt(page)!.mark(page, DIRTY);
  return vma.space.table.frameAt(page);
}

/** MADV_POPULATE_READ and MADV_POPULATE_WRITE. */
export function populate(system: System, vma: Vma, start: number, end: number, isWrite: boolean): void {
  const { frames } = system;
  if (!allowsAccess(vma, isWrite)) {
    throw new KernelError('EINVAL', `the mapping's protection is "${vma.flags.protection}"`);
  }
  for (let page = start; page < end; page++) {
    const frame = getUserPage(system, vma, page, isWrite);
    const pmd = vma.space.table.pmdAt(page)!;
    // FOLL_TOUCH marks a huge PMD, but for a PTE it marks the page.
    if (pmd.isHuge) pmd.mark(page, YOUNG);
    else frames.set(frames.headOf(frame), Flag.Referenced);
  }
}

/** pin_user_pages, for writing: all of the range or none. Returns the frames, heads and tails alike. */
export function pin(system: System, space: AddressSpace, start: number, end: number): number[] {
  const pinned: number[] = [];
  try {
    if (start === end) throw new KernelError('EFAULT', 'the range is empty');
    for (let page = start; page < end; page++) {
      const vma = space.at(page);
      if (!vma?.isWritable) throw new KernelError('EFAULT', 'part of the range is not mapped for writing');
      const frame = getUserPage(system, vma, page, true);
      system.frames.get(frame);
      pinned.push(frame);
    }
    if (!system.profile.pinsSysv && space.overlapping(start, end).some(({ file }) => file?.kind === 'sysv')) {
      throw new KernelError('EOPNOTSUPP', 'io_uring does not take a SysV segment as a buffer');
    }
  } catch (error) {
    for (const frame of pinned) put(system, frame);
    throw error;
  }
  for (const frame of pinned) space.pinned.push(frame);
  return pinned;
}

export function unpin(system: System, space: AddressSpace): void {
  for (const frame of space.pinned.splice(0)) put(system, frame);
}

function isTransparentHuge({ frames }: System, frame: number): boolean {
  return frames.isCompound(frame) && (frames.isAnonymous(frame) || frames.useOf(frame) === Use.Shmem);
}

/** follow_page: the frame behind an address, or NO_FRAME. It never faults. `split` is FOLL_SPLIT. */
export function followPage(system: System, space: AddressSpace, page: number, split: boolean): number {
  const vma = space.at(page);
  if (!vma) return NO_FRAME;
  if (vma.flags.protection === 'none' && !system.profile.followsInaccessiblePages) return NO_FRAME;
  const frame = finish(walkSteps(space, page));
  if (frame === NO_FRAME || !split || vma.isHugetlb) return frame;
  if (!isTransparentHuge(system, frame)) splitHugePmd(system, vma, page, 'FOLL_SPLIT met the huge zero page');
  else if (!splitHugePage(system, system.frames.headOf(frame), 'follow_page has FOLL_SPLIT')) {
    throw new KernelError('EBUSY', 'the huge page is pinned, and cannot be split');
  }
  return followPage(system, space, page, false);
}

/** debugfs `split_huge_pages`, which stops at a hole, and passes over a pinned page without trying. */
export function splitRange(system: System, space: AddressSpace, from: number, to: number): void {
  let hole = from;
  for (let vma; hole < to && (vma = space.at(hole));) hole = vma.end;
  for (const { start, end } of space.table.within(from, Math.min(to, hole))) {
    for (let page = start; page < end; page++) {
      const frame = followPage(system, space, page, false);
      if (frame === NO_FRAME || !isTransparentHuge(system, frame)) continue;
      const head = system.frames.headOf(frame);
      if (!hasExtraReferences(system, head)) splitHugePage(system, head, 'it was asked for');
      else {
        system.trace?.at('split-page', space, page, 1, {
          reason: 'pinned',
          message: 'not split: the huge page is pinned',
        });
      }
    }
  }
}
