// Does another process map this page? For a compound page, each kernel has its own way of guessing.
import { Flag } from '../memory/frames';
import type { State } from '../state';
import type { AddressSpace } from './address-space';

/** A folio remembers two address spaces and the mappings of each, in its second and third tail pages. */
const FEWEST_TRACKED_PAGES = 4;

/** Called after the folio's own totals have changed by `change`. */
export function trackSharers({ frames, profile }: State, head: number, { pid }: AddressSpace, change: number): void {
  const isNeeded = profile.sharedMeans === 'tracked' || profile.reusesCompoundPage === 'if-folio-unshared';
  if (!isNeeded || frames.pagesOf(head) < FEWEST_TRACKED_PAGES) return;
  const { sharerPid: pids, sharerMappings: counts } = frames;
  const [first, second] = [head + 2, head + 3];
  let record = pids[first] === pid ? first : pids[second] === pid ? second : undefined;
  if (change > 0) record ??= pids[first] === 0 ? first : pids[second] === 0 ? second : undefined;
  if (record !== undefined) {
    counts[record] = Math.max(counts[record]! + change, 0);
    pids[record] = counts[record] === 0 ? 0 : pid;
  }
  const total = frames.mappings(head);
  if (counts[first] === total || counts[second] === total) frames.clear(head, Flag.MaybeShared);
  else frames.set(head, Flag.MaybeShared);
}

export function folioSeemsShared({ frames, profile }: State, head: number): boolean {
  const mappings = frames.mappings(head);
  if (mappings <= 1) return false;
  if (profile.sharedMeans === 'tracked' && frames.pagesOf(head) >= FEWEST_TRACKED_PAGES) {
    return frames.has(head, Flag.MaybeShared);
  }
  // folio_likely_mapped_shared: failing plainer signs, the first page speaks for all.
  return frames.pmdMappings(head) > 0 || mappings > frames.pagesOf(head) || frames.mapcount[head]! > 1;
}
