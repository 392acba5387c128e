// migrate_pages: moving a page to other frames without its users noticing.
import { hasExtraReferences, put } from '../../state/memory/folio';
import { Flag, Use } from '../../state/memory/frames';
import type { System } from '../system';
import { freeze, thaw } from '../tables/migration';

export function isMovable(system: System, head: number): boolean {
  const use = system.frames.useOf(head);
  if (use === Use.Cache || use === Use.Foreign) return system.frames.references(head) === 1;
  return (use === Use.Anonymous || use === Use.Shmem) && !hasExtraReferences(system, head);
}

/**
 * Moves a movable folio into a new one of its size and use, and drops the caller's reference to that. The old one is
 * freed or, with `leavesOnCpuList`, waits on the CPU's list.
 */
export function migrate(system: System, from: number, to: number, leavesOnCpuList = false): void {
  const { frames, counters } = system;
  const pages = frames.pagesOf(from);
  const use = frames.useOf(from);
  const wasQueued = system.splitQueue.heads.has(from) && !frames.has(from, Flag.PartiallyMapped);
  frames.get(from);
  const frozen = use === Use.Anonymous || use === Use.Shmem ? freeze(system, from, 'move') : [];

  for (const field of [frames.content, frames.flags, frames.owner, frames.index]) {
    field.copyWithin(to, from, from + pages);
  }
  frames.clear(to, Flag.PartiallyMapped);
  // Whatever held the old folio now holds the new one.
  frames.refcount[to] = frames.references(from);
  frames.refcount[from] = 1;
  if (use === Use.Shmem) system.owners.fileOf(from).store(frames.index[to]!, to, pages);
  if (use === Use.Cache) {
    system.pageCache.remove(from);
    system.pageCache.add(to);
  }
  system.swap.moveCached(from, to);

  thaw(system, frozen, to - from);
  if (frames.pmdMappings(to) === 0 && frames.mappings(to) < pages && pages > 1) {
    system.splitQueue.addPartiallyMapped(to);
  } else if (wasQueued) system.splitQueue.heads.add(to);
  if (leavesOnCpuList) system.cpuList.add(from);
  else put(system, from);
  put(system, to);
  counters.add('pgmigrate_success', pages);
}
