// Taking pages out of a shmem file: a hole, a new size, and the shrinker of what lies past the end.
import { Flag, NO_FRAME } from '../../state/memory/frames';
import type { ShmemFile } from '../../state/space/shmem-file';
import { ADDRESS_SPACE_PAGES } from '../../terms/geometry';
import { splitHugePage } from '../huge/split-page';
import type { System } from '../system';
import { zap } from '../tables/zap-range';
import { swapInShmem } from './pages';

/** truncate_inode_partial_folio: splits a compound page for the part of it from `start` to `end` to go. */
function splitAtCut(system: System, file: ShmemFile, head: number, start: number, end: number): boolean {
  const { frames, profile } = system;
  const because = 'part of it leaves its file';
  if (profile.holeSplits === 'never') return false;
  if (profile.holeSplits === 'evenly') {
    for (let tries = profile.holeRetriesSplit ? end - start : 1; tries > 0; tries--) {
      if (splitHugePage(system, head, because)) return true;
    }
    return false;
  }
  const keepsRest = end < frames.index[head]! + frames.pagesOf(head);
  if (!splitHugePage(system, head, because, file.frameAt(start))) return false;
  const after = keepsRest ? file.frameAt(end) : NO_FRAME;
  if (after !== NO_FRAME && frames.isCompound(after)) splitHugePage(system, frames.headOf(after), because, after);
  return true;
}

/** unmap_mapping_range. */
function unmapRange(system: System, file: ShmemFile, start: number, end: number): void {
  for (const vma of file.vmas) {
    zap(system, vma, Math.max(vma.pageOf(start), vma.start), Math.min(vma.pageOf(end), vma.end));
  }
}

/** shmem_undo_range. A compound page that the range only cuts into is split; if it is not, that part is zeroed. */
function removeRange(system: System, file: ShmemFile, start: number, end: number): void {
  const { frames, profile } = system;
  let [from, to] = [start, end];
  for (const edge of [start, end - 1]) {
    const [entryStart, entryEnd] = file.swapEntryAround(edge);
    if (profile.swapsInShmemWhole && (entryStart < start || entryEnd > end)) swapInShmem(system, file, edge);
    const frame = file.frameAt(edge);
    if (frame === NO_FRAME || from >= to) continue;
    const head = frames.headOf(frame);
    const [first, last] = [frames.index[head]!, frames.index[head]! + frames.pagesOf(head)];
    if (first >= start && last <= end) continue;
    const [cutStart, cutEnd] = [Math.max(start, first), Math.min(end, last)];
    frames.content.fill(0, head + cutStart - first, head + cutEnd - first);
    frames.set(head, Flag.Dirty);
    if (splitAtCut(system, file, head, cutStart, cutEnd)) continue;
    if (edge === start) from = last;
    else to = first;
  }
  file.remove(from, to);
}

/** shmem_fallocate, for MADV_REMOVE. */
export function punchHole(system: System, file: ShmemFile, start: number, end: number): void {
  unmapRange(system, file, start, end);
  removeRange(system, file, start, end);
}

/** shmem_setattr. A file that grows gets no page: only `within_size` and SIGBUS notice. */
export function resizeFile(system: System, file: ShmemFile, sizePages: number): void {
  const oldPages = file.sizePages;
  file.sizePages = sizePages;
  if (sizePages > oldPages) return;
  const pastAnyEnd = ADDRESS_SPACE_PAGES + 1;
  if (sizePages < oldPages) unmapRange(system, file, sizePages, pastAnyEnd);
  removeRange(system, file, sizePages, pastAnyEnd);
  // Where a cut splits nothing, it is left to the shrinker.
  file.awaitsShrinker ||= system.profile.holeSplits === 'never';
}

/** shmem_unused_huge_shrink: splits each compound page that reaches past the end of its file. */
export function shrinkOverhangs(system: System): void {
  const { frames } = system;
  for (const file of system.files) {
    const frame = file.awaitsShrinker ? file.frameAt(file.sizePages) : NO_FRAME;
    const overhangs = frame !== NO_FRAME && frames.headOf(frame) !== frame;
    file.awaitsShrinker =
      overhangs && !splitHugePage(system, frames.headOf(frame), 'it reaches past the end of its file');
  }
}
