import { splitHugePage } from '../mechanisms/huge/split-page';
import { allocateCompound, allocatePage, makeRoom } from '../mechanisms/pressure/allocate';
import { isMovable, migrate } from '../mechanisms/pressure/migrate';
import type { System } from '../mechanisms/system';
import { put } from '../state/memory/folio';
import { NO_FRAME, Use } from '../state/memory/frames';
import type { AddressSpace } from '../state/space/address-space';
import { KernelError } from '../terms/errors';
import { followPage } from './get-user-pages';

/** move_pages: gives each page of the range that is in memory other frames. Stops at one that is pinned. */
export function movePages(system: System, space: AddressSpace, from: number, to: number): void {
  const { frames, profile } = system;
  const moved = new Set<number>();
  for (const { start, end } of space.table.within(from, to)) {
    for (let page = start; page < end; page++) {
      makeRoom(system, 1);
      const frame = followPage(system, space, page, !profile.migratesHuge);
      if (frame === NO_FRAME || (!frames.isAnonymous(frame) && frames.useOf(frame) !== Use.Shmem)) continue;
      const head = frames.headOf(frame);
      if (frames.isCompound(head) && (moved.has(head) || moveWhole(system, head, moved))) continue;
      // Splitting may have unmapped the page, or swapped it for the zero page.
      if (followPage(system, space, page, false) !== frame) continue;
      if (!isMovable(system, frame)) refuse(system, frame);
      migrate(system, frame, allocatePage(system, frames.useOf(frame)));
    }
  }
}

function countIfHuge({ counters, frames, geometry }: System, head: number, outcome: string): void {
  if (frames.orderOf(head) === geometry.hugeOrder) counters.add(`thp_migration_${outcome}`);
}

function refuse(system: System, head: number): never {
  system.counters.add('pgmigrate_fail', system.frames.pagesOf(head));
  countIfHuge(system, head, 'fail');
  throw new KernelError('EBUSY', 'a pinned page cannot move');
}

/** Where no block is large enough, splits the page instead and returns false. */
function moveWhole(system: System, head: number, moved: Set<number>): boolean {
  const { frames } = system;
  if (!isMovable(system, head)) refuse(system, head);
  frames.get(head);
  const target = allocateCompound(system, frames.orderOf(head), frames.useOf(head), 'direct');
  put(system, head);
  countIfHuge(system, head, target === NO_FRAME ? 'split' : 'success');
  if (target === NO_FRAME) return !splitHugePage(system, head, 'no free block is large enough to move it into');
  migrate(system, head, target);
  moved.add(target);
  return true;
}
