// hugetlb_fault, for private mappings. There is no fallback to small pages.
import { clearContent, copyContent } from '../../state/memory/folio';
import { NO_FRAME } from '../../state/memory/frames';
import { frameOf, WRITABLE } from '../../state/space/entry';
import { dropPmd } from '../../state/space/mapcount';
import { mappingsOf } from '../../state/space/rmap';
import type { Vma } from '../../state/space/vma';
import { KernelError } from '../../terms/errors';
import type { System } from '../system';
import { prepareAnonVma } from '../tables/reshape';
import { zap } from '../tables/zap-range';
import { mapHugePage } from './anonymous';
import { FAULT } from './reasons';

export function hugetlbFault(system: System, vma: Vma, page: number): void {
  const { frames, geometry, hugetlb } = system;
  const start = geometry.slotStart(page);
  const pmd = vma.space.table.pmdAt(page);
  const old = pmd ? frameOf(pmd.get(page)) : NO_FRAME;
  if (pmd && frames.mappings(old) === 1) return pmd.mark(page, WRITABLE);
  if (!pmd && vma.lostHugetlbPage)
    throw new KernelError('SIGBUS', 'the parent took a hugetlb page of this mapping back');

  const head = hugetlb.take(!pmd && vma.ownsReservation);
  if (head === NO_FRAME) {
    if (pmd && vma.ownsReservation) return takeFromChildren(system, vma, old);
    throw new KernelError('SIGBUS', 'the hugetlb reserve is empty');
  }
  prepareAnonVma(system, vma);
  mapHugePage(system, vma, start, head, NO_FRAME);
  if (pmd) copyContent(system, old, head, geometry.hugePages);
  else clearContent(system, head);
  system.trace?.at('fault', vma.space, start, geometry.hugePages, FAULT.hugetlb);
  if (pmd) dropPmd(system, vma, old);
}

/** unmap_ref_private: the process that made the reservation must not fail, so its children lose the page. */
function takeFromChildren(system: System, owner: Vma, head: number): void {
  for (const { vma, page } of mappingsOf(system, head)) {
    if (vma === owner) continue;
    zap(system, vma, page, page + system.geometry.hugePages);
    vma.lostHugetlbPage = true;
  }
}
