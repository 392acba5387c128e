import { isEligible } from '../mechanisms/huge/policy';
import type { System } from '../mechanisms/system';
import { usageOf } from '../mechanisms/tables/usage';
import type { Vma } from '../state/space/vma';
import type { Protection } from '../terms/types';

/** One mapping of a process, with the figures of smaps. `start` and `end` are addresses. */
export interface MappingInfo {
  start: number;
  end: number;
  protection: Protection;
  rssKb: number;
  anonHugeKb: number;
  shmemPmdKb: number;
  swapKb: number;
  hugetlbKb: number;
  thpEligible: boolean;
  advice?: 'hg' | 'nh';
}

export function describeMapping(system: System, vma: Vma): MappingInfo {
  const { geometry } = system;
  const { resident, huge, swapped, hugetlb } = usageOf(system, vma);
  const { advice, protection } = vma.flags;
  return {
    start: vma.start * geometry.pageBytes,
    end: vma.end * geometry.pageBytes,
    protection,
    rssKb: geometry.kilobytes(resident),
    anonHugeKb: geometry.kilobytes(vma.file ? 0 : huge),
    shmemPmdKb: geometry.kilobytes(vma.file ? huge : 0),
    swapKb: geometry.kilobytes(swapped),
    hugetlbKb: geometry.kilobytes(hugetlb),
    thpEligible: isEligible(system, vma),
    ...(advice && { advice: advice === 'hugepage' ? 'hg' : 'nh' }),
  };
}
