import type { Vma } from '../../state/space/vma';
import { splitHugePmd } from '../huge/split-pmd';
import type { System } from '../system';
import { zapHugePmd, zapPtes } from './zap';

/** zap_page_range: takes the pages out of part of a mapping. Tables of PTEs stay, even if empty. */
export function zap(system: System, vma: Vma, start: number, end: number): void {
  const { table } = vma.space;
  for (const stretch of table.within(start, end)) {
    if (stretch.pmd.isHuge && stretch.coversSlot) {
      zapHugePmd(system, vma, stretch.start, stretch.pmd);
      continue;
    }
    splitHugePmd(system, vma, stretch.start, 'only part of it is being discarded');
    const ptes = table.ptesAt(stretch.start);
    if (ptes) zapPtes(system, vma, ptes, stretch.start, stretch.end, system.profile.unmapsInBatches);
  }
}
