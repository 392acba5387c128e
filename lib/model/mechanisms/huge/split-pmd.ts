import { Flag, ZERO_FRAME } from '../../state/memory/frames';
import { DIRTY, flagsOf, frameOf, presentEntry } from '../../state/space/entry';
import { countPmdAsPtes } from '../../state/space/mapcount';
import { type HugePmd, PteTable } from '../../state/space/page-table';
import { mappingsOf } from '../../state/space/rmap';
import type { Vma } from '../../state/space/vma';
import { CHECK_PMD, finish, LOCK, type Steps, UNLOCK, work } from '../steps';
import type { System } from '../system';
import { zapHugePmd } from '../tables/zap';

/**
 * split_huge_pmd: if a huge PMD maps `page`, maps the same memory with PTEs instead. The page itself stays huge,
 * and the table was deposited beforehand, so this cannot fail.
 */
export function splitHugePmd(system: System, vma: Vma, page: number, because: string): void {
  finish(splitHugePmdSteps(system, vma, page, because));
}

export function* splitHugePmdSteps(system: System, vma: Vma, page: number, because: string): Steps {
  yield LOCK.pmd;
  yield CHECK_PMD;
  const pmd = vma.space.table.pmdAt(page);
  if (pmd?.isHuge) {
    yield work('makes the PMD a table of PTEs', 'huge');
    splitLockedPmd(system, vma, page, pmd, because);
  }
  yield UNLOCK.pmd;
}

function splitLockedPmd(system: System, vma: Vma, page: number, pmd: HugePmd, because: string): void {
  const { counters, frames, geometry, trace } = system;
  const start = geometry.slotStart(page);
  counters.add('thp_split_pmd');
  trace?.at('split-pmd', vma.space, start, geometry.hugePages, {
    reason: vma.file ? 'unmapped' : 'split',
    message: `the huge PMD ${vma.file ? 'is unmapped, to be faulted in again' : 'becomes PTEs'}: ${because}`,
  });
  if (vma.file) return zapHugePmd(system, vma, start, pmd);

  const ptes = vma.space.table.install(start, new PteTable(geometry.hugePages, pmd.tableFrame));
  if (system.hugeZeroPage.isMappedBy(pmd)) {
    for (let offset = 0; offset < geometry.hugePages; offset++) ptes.set(start + offset, presentEntry(ZERO_FRAME, 0));
    return;
  }
  const head = frameOf(pmd.entry);
  if (pmd.entry & DIRTY) frames.set(head, Flag.Dirty);
  const flags = flagsOf(system.profile.splitPmdKeepsDirtyBit ? pmd.entry : pmd.entry & ~DIRTY);
  const isExclusive = frames.has(head, Flag.Exclusive);
  for (let offset = 0; offset < geometry.hugePages; offset++) {
    ptes.set(start + offset, presentEntry(head + offset, flags));
    if (isExclusive) frames.set(head + offset, Flag.Exclusive);
  }
  countPmdAsPtes(system, vma, head);
}

/** Splits every PMD that maps a folio. */
export function splitPmdsOf(system: System, head: number, because: string): void {
  if (system.frames.pmdMappings(head) === 0) return;
  for (const { vma, page } of mappingsOf(system, head)) splitHugePmd(system, vma, page, because);
}
