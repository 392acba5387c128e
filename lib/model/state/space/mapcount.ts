// Counting the mappings of a page (mm/rmap.c). Each PTE and each huge PMD also holds one reference.
//
// A PTE counts in the mapcount of its own page, a PMD in the folio's compound_mapcount. Profiles with `doubleMap`
// also let PMDs show in every page's mapcount: each PMD of a file page, and one for all the PMDs of an anonymous
// page that PTEs map too. An anonymous page's mapcount then reaches zero only when nothing at all maps it.
import { put } from '../memory/folio';
import { Flag, Use } from '../memory/frames';
import type { State } from '../state';
import { folioSeemsShared, trackSharers } from './sharing';
import type { Vma } from './vma';

function addToEveryPage({ frames }: State, head: number, change: number): void {
  for (let frame = head + frames.pagesOf(head) - 1; frame >= head; frame--) frames.mapcount[frame]! += change;
}

/** How much of each page's mapcount stands for PMDs. */
export function mapcountOffset({ frames, profile }: State, head: number): number {
  if (!profile.doubleMap) return 0;
  return frames.useOf(head) === Use.Shmem ? frames.pmdMappings(head) : Number(frames.has(head, Flag.DoubleMap));
}

/** page_mapcount: the PTEs and PMDs through which this one page can be reached. */
export function pageMapcount(state: State, frame: number): number {
  const { frames } = state;
  const head = frames.headOf(frame);
  return frames.mapcount[frame]! - mapcountOffset(state, head) + frames.pmdMappings(head);
}

/** Whether the kernel takes this page for one that another process maps too. */
export function seemsShared(state: State, frame: number): boolean {
  const { frames, profile } = state;
  if (profile.sharedMeans === 'page' || !frames.isCompound(frame)) return pageMapcount(state, frame) > 1;
  return folioSeemsShared(state, frames.headOf(frame));
}

/** Counts new PTEs for `count` pages of one folio. The caller provides the references. */
export function countPtes(state: State, vma: Vma, frame: number, count: number): void {
  const { frames } = state;
  for (let each = frame; each < frame + count; each++) frames.mapcount[each]!++;
  if (!frames.isCompound(frame)) return;
  const head = frames.headOf(frame);
  frames.countMappings(head, 0, count);
  trackSharers(state, head, vma.space, count);
  if (state.profile.doubleMap && frames.useOf(head) === Use.Shmem) frames.set(head, Flag.DoubleMap);
}

/** Counts a new huge PMD. The caller provides the reference. */
export function countPmd(state: State, vma: Vma, head: number): void {
  const { frames, profile } = state;
  frames.countMappings(head, 1, 0);
  trackSharers(state, head, vma.space, 1);
  if (profile.doubleMap && frames.useOf(head) === Use.Shmem) addToEveryPage(state, head, 1);
}

/** folio_remove_rmap_ptes and put_page. This is where a partial unmap is noticed. */
export function dropPtes(state: State, vma: Vma, frame: number, count: number): void {
  const { frames, profile, swap } = state;
  let unmappedAPage = false;
  for (let each = frame; each < frame + count; each++) if (--frames.mapcount[each]! === 0) unmappedAPage = true;
  const head = frames.headOf(frame);
  if (frames.isCompound(head)) {
    frames.countMappings(head, 0, -count);
    trackSharers(state, head, vma.space, -count);
    const looksPartial = !profile.unmapsInBatches || frames.pteMappings(head) > 0;
    if (unmappedAPage && looksPartial && frames.pmdMappings(head) === 0) {
      state.splitQueue.addPartiallyMapped(head, vma);
    }
  } else if (unmappedAPage) {
    swap.uncacheIfUnused(head);
  }
  put(state, head, count);
}

/** folio_remove_rmap_pmd and put_page. */
export function dropPmd(state: State, vma: Vma, head: number): void {
  const { frames, profile } = state;
  frames.countMappings(head, -1, 0);
  trackSharers(state, head, vma.space, -1);
  if (frames.useOf(head) === Use.Shmem) {
    if (profile.doubleMap) addToEveryPage(state, head, -1);
  } else if (frames.pmdMappings(head) === 0) {
    if (frames.has(head, Flag.DoubleMap)) addToEveryPage(state, head, -1);
    frames.clear(head, Flag.DoubleMap);
    const hasUnmappedPage = frames.mapcount.subarray(head, head + frames.pagesOf(head)).includes(0);
    const looksPartial = profile.queuesWholeUnmap || frames.pteMappings(head) > 0;
    if (hasUnmappedPage && looksPartial) state.splitQueue.addPartiallyMapped(head, vma);
  }
  put(state, head);
}

/** One PMD of an anonymous page becomes a PTE for each of its pages. */
export function countPmdAsPtes(state: State, vma: Vma, head: number): void {
  const { frames, profile } = state;
  frames.get(head, frames.pagesOf(head));
  countPtes(state, vma, head, frames.pagesOf(head));
  if (profile.doubleMap && frames.pmdMappings(head) > 1 && !frames.has(head, Flag.DoubleMap)) {
    frames.set(head, Flag.DoubleMap);
    addToEveryPage(state, head, 1);
  }
  dropPmd(state, vma, head);
}
