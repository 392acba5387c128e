// mmap and munmap.
import type { System } from '../mechanisms/system';
import { checkMappingCount, isolate, merge } from '../mechanisms/tables/reshape';
import { freePmd } from '../mechanisms/tables/zap';
import { zap } from '../mechanisms/tables/zap-range';
import type { AddressSpace } from '../state/space/address-space';
import { type Mount, ShmemFile } from '../state/space/shmem-file';
import { Vma } from '../state/space/vma';
import { KernelError } from '../terms/errors';
import { ADDRESS_SPACE_PAGES } from '../terms/geometry';
import type { Backing } from '../terms/types';

export interface MapRequest {
  pages: number;
  /** As with MAP_FIXED. Without it the kernel chooses. */
  start: number | undefined;
  backing: Backing;
  mount: Mount | undefined;
  filePages: number;
  /** An open file to map, in place of a new one. */
  file?: ShmemFile;
}

export function checkRange(start: number, pages: number): void {
  if (start + pages > ADDRESS_SPACE_PAGES) throw new KernelError('ENOMEM', 'the range is outside the address space');
}

/** arch_get_unmapped_area_topdown: the highest gap that fits, below a stack that ends on no boundary. */
export function findGap({ geometry }: System, { vmas }: AddressSpace, pages: number, isAligned: boolean): number {
  let ceiling = ADDRESS_SPACE_PAGES - 1;
  for (let position = vmas.length - 1; position >= -1 && pages < ceiling; position--) {
    const start = isAligned ? geometry.slotStart(ceiling - pages) : ceiling - pages;
    if (start >= (vmas[position]?.end ?? 1)) return start;
    ceiling = Math.min(ceiling, vmas[position]?.start ?? 0);
  }
  throw new KernelError('ENOMEM', 'no gap in the address space is large enough');
}

/** thp_get_unmapped_area and shmem_get_unmapped_area. */
function wantsAlignment({ geometry, profile, settings }: System, { backing, mount, pages }: MapRequest): boolean {
  if (backing === 'hugetlb') return true;
  if (backing === 'anonymous') return profile.alignsAnonymousMappings && geometry.isSlotAligned(pages);
  if (pages < geometry.hugePages || settings.shmemEnabled === 'deny') return false;
  return settings.shmemEnabled === 'force' || (mount?.huge ?? settings.shmemEnabled) !== 'never';
}

/** Maps readable and writable memory, and returns its first page. */
export function mmap(system: System, space: AddressSpace, request: MapRequest): number {
  const { geometry, hugetlb } = system;
  const { backing, mount, filePages } = request;
  if (request.pages === 0) throw new KernelError('EINVAL', 'the length is zero');
  checkRange(request.start ?? 0, request.pages);
  const pages = backing === 'hugetlb' ? geometry.slotCeiling(request.pages) : request.pages;
  const start = request.start ?? findGap(system, space, pages, wantsAlignment(system, request));
  if (backing === 'hugetlb') {
    if (!geometry.isSlotAligned(start)) throw new KernelError('EINVAL', 'a hugetlb mapping must be aligned');
    if (pages / geometry.hugePages > hugetlb.availablePages) {
      throw new KernelError('ENOMEM', 'the hugetlb reserve is too small');
    }
  }
  checkMappingCount(space);
  munmap(system, space, start, start + pages);

  const accounted = backing === 'anonymous';
  const vma = new Vma(space, start, start + pages, accounted ? start : 0, {
    protection: 'rw',
    advice: space.defaultAdvice,
    dontFork: false,
    accounted,
  });
  if (backing === 'hugetlb') vma.isHugetlb = vma.ownsReservation = true;
  else if (backing !== 'anonymous') {
    vma.file = request.file ?? system.owners.create((id) => new ShmemFile(system, id, backing, filePages, mount));
  }
  system.khugepaged.consider(merge(system, space.insert(vma)));
  return start;
}

export function munmap(system: System, space: AddressSpace, start: number, end: number): void {
  const { geometry } = system;
  const doomed = space.overlapping(start, end).map((vma) => isolate(system, vma, start, end));
  for (const vma of doomed) zap(system, vma, vma.start, vma.end);
  for (const vma of doomed) space.remove(vma);
  // free_pgtables: a table goes once no mapping is left in its slot.
  for (const stretch of space.table.within(start, end)) {
    const slot = geometry.slotStart(stretch.start);
    if (space.isUnmapped(slot, slot + geometry.hugePages)) freePmd(system, space, slot);
  }
  space.table.freePmdTables((from, to) => space.isUnmapped(from, to));
}
