// Migration entries, which keep a page's counts still while it is split or moved.
import { Flag, ZERO_FRAME } from '../../state/memory/frames';
import { DIRTY, flagsOf, frameOf, migrationEntry, presentEntry, YOUNG } from '../../state/space/entry';
import { countPmd, countPtes, dropPmd, dropPtes } from '../../state/space/mapcount';
import { type Mapped, mappingsOf, placeOf } from '../../state/space/rmap';
import { splitHugePmd } from '../huge/split-pmd';
import type { System } from '../system';

function freezeEntry(system: System, mapped: Mapped): Mapped {
  const { vma, page, pmd } = mapped;
  const entry = pmd.get(page);
  const forgotten = system.profile.migrationKeepsYoung ? 0 : YOUNG;
  pmd.set(page, migrationEntry(frameOf(entry), flagsOf(entry) & ~forgotten));
  if (entry & DIRTY) system.frames.set(system.frames.headOf(frameOf(entry)), Flag.Dirty);
  if (pmd.isHuge) dropPmd(system, vma, frameOf(entry));
  else dropPtes(system, vma, frameOf(entry), 1);
  return mapped;
}

function splitAndFreezePmd(system: System, head: number, { vma, page }: Mapped): Mapped[] {
  splitHugePmd(system, vma, page, 'its page is being split');
  const pmd = vma.space.table.pmdAt(page)!;
  const freezeAll = (): Mapped[] =>
    Array.from({ length: system.geometry.hugePages }, (_, offset) =>
      freezeEntry(system, { vma, page: page + offset, pmd }),
    );
  // Without PageDoubleMap the PMD turns straight into migration entries, which never looks like a partial unmap.
  return system.profile.doubleMap ? freezeAll() : system.splitQueue.exempting(head, freezeAll);
}

/** try_to_migrate: replaces every mapping of a folio, to which the caller holds a reference. */
export function freeze(system: System, head: number, purpose: 'split' | 'move'): Mapped[] {
  const message = `migration entries stand in for a huge page's mappings during its ${purpose}`;
  if (system.frames.isCompound(head)) {
    system.trace?.of('migration', placeOf(system, head), { reason: 'frozen', message });
  }
  return mappingsOf(system, head).flatMap((mapped) =>
    mapped.pmd.isHuge && purpose === 'split' ? splitAndFreezePmd(system, head, mapped) : freezeEntry(system, mapped),
  );
}

/** remove_migration_ptes: maps the pages again, `distance` frames from where they were. */
export function thaw(system: System, frozen: readonly Mapped[], distance: number, dropZeroFilled = false): void {
  const { frames } = system;
  for (const { vma, page, pmd } of frozen) {
    const frame = frameOf(pmd.get(page)) + distance;
    if (dropZeroFilled && frames.content[frame] === 0) {
      pmd.set(page, presentEntry(ZERO_FRAME, 0));
      continue;
    }
    pmd.set(page, presentEntry(frame, flagsOf(pmd.get(page))));
    frames.get(frame);
    if (pmd.isHuge) countPmd(system, vma, frame);
    else countPtes(system, vma, frame, 1);
  }
}
