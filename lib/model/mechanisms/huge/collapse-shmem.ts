// Collapse in a shmem file: the huge page replaces the small ones in the file, for every process that maps it.
import { copyContent, hasExtraReferences, put } from '../../state/memory/folio';
import { Flag, NO_FRAME, Use } from '../../state/memory/frames';
import type { AddressSpace } from '../../state/space/address-space';
import { isSwap } from '../../state/space/entry';
import type { ShmemFile } from '../../state/space/shmem-file';
import type { Vma } from '../../state/space/vma';
import { mapShmemPmd } from '../fault/shmem';
import { addToFile, swapInShmem } from '../shmem/pages';
import type { System } from '../system';
import { freePmd, unmapFolio, zapPtes } from '../tables/zap';
import { allocateForCollapse, findRoomToSwapIn } from './collapse-memory';
import { COLLAPSE, type CollapseResult } from './collapse-result';
import { collapseRefusal, fitsIn } from './policy';

export function collapseShmem(system: System, vma: Vma, start: number, isForced: boolean): CollapseResult {
  const { frames, geometry, profile } = system;
  const file = vma.file!;
  const first = vma.indexOf(start);
  if (vma.space.table.pmdAt(start)?.isHuge) return COLLAPSE.alreadyHuge;
  const isHuge = file.frameAt(first) !== NO_FRAME && frames.orderOf(file.frameAt(first)) === geometry.hugeOrder;
  if (isHuge && !profile.shmemCollapseRemaps) return COLLAPSE.compound;

  const hadPtes = vma.space.table.ptesAt(start) !== undefined;
  const result = isHuge
    ? COLLAPSE.remapped
    : (findObstacle(system, file, first, isForced) ?? collapseFile(system, vma, first, isForced));
  if (result !== COLLAPSE.remapped && result !== COLLAPSE.done) return result;
  retractPageTable(system, vma, start);
  // khugepaged leaves the PMD to the next fault.
  if (!isForced) return isHuge && !hadPtes ? COLLAPSE.alreadyHuge : result;
  if (profile.shmemCollapseMaps !== 'always' && !vma.space.table.hasPmdTable(start)) return COLLAPSE.noPmdTable;
  if (profile.shmemCollapseMaps === 'in-place-of-ptes' && !isHuge && !hadPtes) return COLLAPSE.noPtes;
  mapShmemPmd(system, vma, start, file.frameAt(first));
  return result;
}

/** hpage_collapse_scan_file. */
function findObstacle(system: System, file: ShmemFile, first: number, isForced: boolean): CollapseResult | undefined {
  const { frames, geometry, settings } = system;
  let [present, swapped] = [0, 0];
  for (let index = first; index < first + geometry.hugePages; index++) {
    if (isSwap(file.entryAt(index)) && ++swapped > settings.maxPtesSwap && !isForced) return COLLAPSE.tooManySwapped;
    const frame = file.frameAt(index);
    if (frame === NO_FRAME) continue;
    if (hasExtraReferences(system, frames.headOf(frame))) return COLLAPSE.pinned;
    present++;
  }
  return !isForced && geometry.hugePages - present > settings.maxPtesNone ? COLLAPSE.tooManyNone : undefined;
}

/** collapse_file. */
function collapseFile(system: System, target: Vma, first: number, isForced: boolean): CollapseResult {
  const { frames, geometry } = system;
  const file = target.file!;
  const end = first + geometry.hugePages;
  const head = allocateForCollapse(system, Use.Shmem, isForced);
  if (head === NO_FRAME) return COLLAPSE.noHugePage;
  const isEmpty = file.isHole(first, end);
  if (isEmpty || !findRoomToSwapIn(system, () => file.pages.ptesAt(first)!.swapped)) {
    put(system, head);
    return isEmpty ? COLLAPSE.empty : COLLAPSE.noMemory;
  }

  for (let index = first; index < end; index++) {
    if (isSwap(file.entryAt(index))) {
      swapInShmem(system, file, index);
      if (!system.profile.shmemCollapseSwapsIn) {
        put(system, head);
        return COLLAPSE.justSwappedIn;
      }
    }
    const frame = file.frameAt(index);
    if (frame === NO_FRAME) continue;
    copyContent(system, frame, head + index - first, 1);
    unmapFolio(system, frames.headOf(frame));
  }
  frames.set(head, Flag.Dirty);
  file.remove(first, end);
  addToFile(system, file, first, head);
  for (const vma of file.vmas) {
    const start = vma.pageOf(first);
    if (vma === target || !fitsIn(vma, start, geometry.hugeOrder)) continue;
    if (!isForced || system.profile.shmemCollapseRetractsAll) retractPageTable(system, vma, start);
    else if (vma.space.table.ptesAt(start)) system.khugepaged.retractLater(vma.space, start);
  }
  return COLLAPSE.done;
}

/** collapse_pte_mapped_thp, for a slot whose file was collapsed a while ago: anything may have changed since. */
export function retractIfStillHuge(system: System, space: AddressSpace, start: number): void {
  const { frames, geometry } = system;
  const vma = space.atOrAfter(start);
  if (!vma?.file || !fitsIn(vma, start, geometry.hugeOrder) || collapseRefusal(system, vma, true)) return;
  const frame = vma.file.frameAt(vma.indexOf(start));
  if (frame !== NO_FRAME && frames.orderOf(frame) === geometry.hugeOrder) retractPageTable(system, vma, start);
}

/** Frees the slot's table of PTEs, which would keep a huge PMD out. */
function retractPageTable(system: System, vma: Vma, start: number): void {
  const ptes = vma.space.table.ptesAt(start);
  if (!ptes) return;
  zapPtes(system, vma, ptes, start, start + system.geometry.hugePages, true);
  freePmd(system, vma.space, start);
}
