import { isSwap, mapsPage } from '../../state/space/entry';
import type { PageTable } from '../../state/space/page-table';
import type { Vma } from '../../state/space/vma';
import type { System } from '../system';

/** In pages. */
export interface Usage {
  resident: number;
  /** Of those, the ones that a PMD maps. */
  huge: number;
  swapped: number;
  hugetlb: number;
}

function tally(system: System, table: PageTable, from: number, to: number): Usage {
  const usage = { resident: 0, huge: 0, swapped: 0, hugetlb: 0 };
  for (const { pmd, start, end, coversSlot } of table.within(from, to)) {
    if (pmd.isHuge) {
      if (!system.hugeZeroPage.isMappedBy(pmd)) usage.huge += end - start;
    } else if (coversSlot) {
      usage.resident += pmd.resident;
      usage.swapped += pmd.swapped;
    } else {
      for (let page = start; page < end; page++) {
        if (mapsPage(pmd.get(page))) usage.resident++;
        else if (isSwap(pmd.get(page))) usage.swapped++;
      }
    }
  }
  usage.resident += usage.huge;
  return usage;
}

/** Whether smaps misses the mapping's huge pages, because follow_page does not find them. */
export function hidesHugePages({ profile }: System, vma: Vma): boolean {
  return vma.flags.protection === 'none' && !vma.isHugetlb && !profile.followsInaccessiblePages;
}

/** What smaps counts for a mapping, from its page table. */
export function usageOf(system: System, vma: Vma): Usage {
  const usage = tally(system, vma.space.table, vma.start, vma.end);
  if (vma.isHugetlb) return { resident: 0, huge: 0, swapped: 0, hugetlb: usage.huge };
  if (hidesHugePages(system, vma)) {
    usage.resident -= usage.huge;
    usage.huge = 0;
  }
  if (vma.file) {
    // shmem_partial_swap_usage counts all of a large entry, even where it reaches outside the mapping.
    const [start] = vma.file.swapEntryAround(vma.offset);
    const [, end] = vma.file.swapEntryAround(vma.indexOf(vma.end - 1));
    usage.swapped = tally(system, vma.file.pages, start, end).swapped;
  }
  return usage;
}
