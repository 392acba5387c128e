// The life of a folio: made from free frames, held by references, and free again when the last is dropped.
import { COST_MS } from '../clock';
import type { State } from '../state';
import { Use } from './frames';

/** Puts frames that the buddy allocator gave up to a use. The caller holds the one reference. */
export function makeFolio(state: State, head: number, order: number, use: Use): number {
  state.frames.prepare(head, order, use);
  state.pagesByUse[use]! += 1 << order;
  if (use === Use.Anonymous) state.anonymousFolios[order]!++;
  return head;
}

/** put_page. */
export function put(state: State, frame: number, references = 1): void {
  const { frames } = state;
  const head = frames.headOf(frame);
  if ((frames.refcount[head]! -= references) > 0) return;
  const order = frames.orderOf(head);
  const use = frames.useOf(head);
  if (use === Use.Hugetlb) return state.hugetlb.giveBack(head);
  if (use === Use.Anonymous) state.anonymousFolios[order]!--;
  if (order > 0) state.splitQueue.remove(head);
  state.pagesByUse[use]! -= 1 << order;
  state.buddy.free(head, order);
}

/** The only way for a scanner of physical memory to take a reference. Fails on a free page, and on a tail. */
export function getPageUnlessZero({ frames }: State, frame: number): boolean {
  if (frames.refcount[frame] === 0) return false;
  frames.get(frame);
  return true;
}

/** Whether someone holds a reference that neither a mapping nor a cache explains, as a pin is. */
export function hasExtraReferences({ frames, owners, swap }: State, head: number): boolean {
  const cached = (frames.useOf(head) === Use.Shmem && owners.of(head) !== undefined) || swap.isCached(head);
  return frames.references(head) !== frames.mappings(head) + (cached ? frames.pagesOf(head) : 0);
}

/** A new folio holds zeros already. This is the time that it takes to write them: folio_zero_user. */
export function clearContent({ clock, frames, geometry }: State, head: number): void {
  clock.clearOrCopy(frames.pagesOf(head) * geometry.pageBytes * COST_MS.clearByte);
}

export function copyContent({ clock, frames, geometry }: State, from: number, to: number, pages: number): void {
  if (pages === 1) frames.content[to] = frames.content[from]!;
  else frames.content.copyWithin(to, from, from + pages);
  clock.clearOrCopy(pages * geometry.pageBytes * COST_MS.copyByte);
}
