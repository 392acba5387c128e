// What the trace says about a fault.
import type { Vma } from '../../state/space/vma';
import type { Why } from '../../state/trace';
import { faultRefusal } from '../huge/policy';
import type { Effort } from '../pressure/allocate';
import type { System } from '../system';

export const FAULT = {
  huge: { reason: 'huge', message: 'a huge page: the settings allow it, it fits, and its slot was empty' },
  hugeZeroPage: { reason: 'huge-zero-page', message: 'a read maps the huge zero page, which takes no memory' },
  noHugeZeroPage: { reason: 'fallback', message: 'falls back: the huge zero page could not be allocated' },
  zeroPage: { reason: 'zero-page', message: 'a read maps the small zero page, which takes no memory' },
  hugeForZeroPage: { reason: 'huge', message: 'a write to the huge zero page gets a huge page of its own' },
  smallForZeroPage: { reason: 'copied', message: 'a write to the zero page gets a small page of its own' },
  reused: { reason: 'reused', message: 'no other process has the page, so the write needs no copy' },
  copied: { reason: 'copied', message: 'a write copies a small page, which is or was shared' },
  copiedHuge: { reason: 'copied', message: 'a write copies a shared huge page whole' },
  copiedIntoSmall: { reason: 'copied', message: 'a write copies all of a shared huge page into small pages' },
  swappedIn: { reason: 'swapped-in', message: 'the page comes back from swap' },
  shmemHuge: { reason: 'huge', message: 'a PMD maps a huge page of the file' },
  shmemByPtes: { reason: 'pte-mapped', message: 'the file has a compound page here, but only PTEs can map it' },
  shmemCached: { reason: 'cached', message: 'the file already has the page: it is mapped, and its neighbours with it' },
  hugetlb: { reason: 'hugetlb', message: 'a huge page from the hugetlb reserve' },
} as const satisfies Record<string, Why>;

const SLOT_IN_USE: Why = { reason: 'slot-in-use', message: 'its slot already holds small pages, or a table for them' };
const FELL_BACK: Why = { reason: 'no-huge-page', message: 'no huge page was to be had' };

export function whySmall(system: System, vma: Vma, page: number, slotWasEmpty: boolean): Why {
  const { reason, message } = faultRefusal(system, vma, page) ?? (slotWasEmpty ? FELL_BACK : SLOT_IN_USE);
  return { reason, message: `a small page: ${message}` };
}

export function whyNoHugePage({ settings }: System, effort: Effort): Why {
  const then = {
    none: `defrag=${settings.defrag} does not wait for one here`,
    background: `defrag=${settings.defrag} wakes kswapd and kcompactd, but does not wait`,
    compaction: 'compaction made none; without MADV_HUGEPAGE a fault does not reclaim for one',
    direct: 'neither reclaim nor compaction made one',
  }[effort];
  return { reason: 'fallback', message: `falls back: no free block is large enough, and ${then}` };
}
