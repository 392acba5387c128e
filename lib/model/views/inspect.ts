// Looking at pages without disturbing them.
import type { System } from '../mechanisms/system';
import { Flag, Use } from '../state/memory/frames';
import type { AddressSpace } from '../state/space/address-space';
import { cellOf, isPresent, isSwap } from '../state/space/entry';
import { KernelError } from '../terms/errors';

const USE_NAMES = {
  [Use.Free]: 'free',
  [Use.FreeHead]: 'free',
  [Use.Anonymous]: 'anonymous',
  [Use.Shmem]: 'shmem',
  [Use.Cache]: 'cache',
  [Use.Foreign]: 'other-program',
  [Use.Kernel]: 'kernel',
  [Use.PageTable]: 'page-table',
  [Use.Hugetlb]: 'hugetlb',
  [Use.CpuList]: 'free',
} as const;

/** The `struct page` of one frame. */
export interface PageInfo {
  use: 'free' | 'anonymous' | 'shmem' | 'cache' | 'other-program' | 'kernel' | 'page-table' | 'hugetlb';
  /** The first frame of its compound page, or the frame itself. */
  head: number;
  /** The compound page has 2^order frames. */
  order: number;
  /** `_refcount` of this frame: always zero on a tail. */
  refcount: number;
  /** `_mapcount` of this frame, counted from zero, with the offset of PageDoubleMap where the kernel has one. */
  mapcount: number;
  /** The PMDs that map its compound page. */
  compoundMapcount: number;
  doubleMap: boolean;
  /** Its compound page is on the deferred split queue. */
  queuedForSplit: boolean;
}

export function describePage({ frames, splitQueue }: System, frame: number): PageInfo {
  const isFree = frames.isFree(frame);
  const head = isFree ? frame : frames.headOf(frame);
  return {
    use: USE_NAMES[frames.useOf(frame)],
    head,
    order: isFree ? 0 : frames.orderOf(frame),
    refcount: frames.refcount[frame]!,
    mapcount: frames.mapcount[frame]!,
    compoundMapcount: isFree ? 0 : frames.pmdMappings(head),
    doubleMap: !isFree && frames.has(head, Flag.DoubleMap),
    queuedForSplit: splitQueue.heads.has(head),
  };
}

/** From memory or from swap. A page that was never written holds zero. */
export function contentAt({ frames, swap }: System, space: AddressSpace, page: number): number {
  const vma = space.at(page);
  if (!vma) throw new KernelError('EFAULT', 'part of the range is not mapped');
  const [table, index] =
    vma.file && !isPresent(space.table.entryAt(page)) ? [vma.file.pages, vma.indexOf(page)] : [space.table, page];
  const entry = table.entryAt(index);
  if (isSwap(entry)) return swap.content[cellOf(entry)]!;
  return isPresent(entry) ? frames.content[table.frameAt(index)]! : 0;
}
