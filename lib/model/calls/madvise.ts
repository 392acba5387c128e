import { collapse } from '../mechanisms/huge/collapse';
import type { CollapseResult } from '../mechanisms/huge/collapse-result';
import { collapseRefusal } from '../mechanisms/huge/policy';
import { punchHole } from '../mechanisms/shmem/truncate';
import type { System } from '../mechanisms/system';
import { changeFlags } from '../mechanisms/tables/reshape';
import { freePmd } from '../mechanisms/tables/zap';
import { zap } from '../mechanisms/tables/zap-range';
import type { AddressSpace } from '../state/space/address-space';
import type { Vma } from '../state/space/vma';
import { KernelError } from '../terms/errors';
import type { Advice } from '../terms/types';
import { populate } from './get-user-pages';
import { lazyFree, pageOut } from './madvise-reclaim';

/** Applies advice to the part of a range that is in one mapping. */
type Handler = (system: System, vma: Vma, start: number, end: number) => unknown;

const HANDLERS: Record<Advice, Handler> = {
  hugepage: (system, vma, start, end) =>
    system.khugepaged.consider(changeFlags(system, vma, start, end, { advice: 'hugepage' })),
  nohugepage: (system, vma, start, end) => changeFlags(system, vma, start, end, { advice: 'nohugepage' }),
  dontfork: (system, vma, start, end) => changeFlags(system, vma, start, end, { dontFork: true }),
  dofork: (system, vma, start, end) => changeFlags(system, vma, start, end, { dontFork: false }),
  populate_read: (system, vma, start, end) => populate(system, vma, start, end, false),
  populate_write: (system, vma, start, end) => populate(system, vma, start, end, true),
  dontneed: discard,
  remove,
  collapse: collapseRange,
  free: lazyFree,
  pageout: pageOut,
};

export const ADVICE = Object.keys(HANDLERS) as Advice[];

/** A hole in the range is reported only after the rest has been advised. Any other error ends the call at once. */
export function madvise(system: System, space: AddressSpace, start: number, end: number, advice: Advice): void {
  const { profile } = system;
  const isPopulate = advice === 'populate_read' || advice === 'populate_write';
  const isUnknown =
    (isPopulate && profile.populate === 'absent') ||
    (advice === 'collapse' && !profile.madviseCollapse) ||
    (advice === 'pageout' && !profile.madvisePageout);
  if (isUnknown) throw new KernelError('EINVAL', `this kernel has no MADV_${advice.toUpperCase()}`);

  let hasHole = false;
  for (let page = start; page < end;) {
    const vma = space.atOrAfter(page);
    hasHole ||= !vma || vma.start > page;
    if (!vma || vma.start >= end || (hasHole && isPopulate && profile.populate === 'stops-at-hole')) break;
    const stop = Math.min(vma.end, end);
    HANDLERS[advice](system, vma, Math.max(page, vma.start), stop);
    page = stop;
  }
  if (hasHole) throw new KernelError('ENOMEM', 'part of the range is not mapped');
}

function discard(system: System, vma: Vma, start: number, end: number): void {
  const { geometry, profile } = system;
  if (vma.isHugetlb && !profile.discardsHugetlb)
    throw new KernelError('EINVAL', 'this kernel cannot discard hugetlb pages');
  if (vma.isHugetlb && !geometry.isSlotAligned(start)) {
    throw new KernelError('EINVAL', 'a hugetlb page goes whole or not at all');
  }
  zap(system, vma, start, vma.isHugetlb ? geometry.slotStart(end) : end);
  if (!profile.freesEmptyPageTables) return;
  for (const stretch of vma.space.table.within(start, end)) {
    if (stretch.coversSlot) freePmd(system, vma.space, stretch.start);
  }
}

function remove(system: System, vma: Vma, start: number, end: number): void {
  if (vma.isAnonymous) throw new KernelError('EINVAL', 'MADV_REMOVE needs a file');
  if (!vma.file) throw new KernelError('EACCES', 'MADV_REMOVE needs a shared mapping');
  if (system.profile.removeNeedsWritable && !vma.isWritable)
    throw new KernelError('EACCES', 'MADV_REMOVE needs a writable mapping');
  punchHole(system, vma.file, vma.indexOf(start), vma.indexOf(end));
}

/** madvise_collapse: succeeds if every whole slot of the range ends up huge. */
function collapseRange(system: System, vma: Vma, start: number, end: number): void {
  const { geometry } = system;
  const refusal = collapseRefusal(system, vma, true);
  if (refusal) throw new KernelError('EINVAL', refusal.message);
  const [first, last] = [geometry.slotCeiling(start), geometry.slotStart(end)];
  if (first > last) throw new KernelError('EINVAL', 'the range lies inside one huge page');
  let failure: CollapseResult | undefined;
  for (let slot = first; slot < last && !failure?.isFinal; slot += geometry.hugePages) {
    const result = collapse(system, vma, slot, true);
    if (result.errno) failure = result;
  }
  if (failure?.errno) throw new KernelError(failure.errno, failure.message);
}
