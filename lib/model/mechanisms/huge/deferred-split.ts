import { Flag } from '../../state/memory/frames';
import type { System } from '../system';
import { splitHugePage } from './split-page';

/** deferred_split_scan: the shrinker of the split queue. A partly mapped page that cannot be split stays queued. */
export function shrinkSplitQueue(system: System, isDone = (): boolean => false): void {
  const { counters, frames, splitQueue } = system;
  for (const head of splitQueue.heads) {
    if (isDone()) return;
    if (frames.has(head, Flag.PartiallyMapped)) {
      splitHugePage(system, head, 'the shrinker found it partly unmapped');
      continue;
    }
    if (isUnderused(system, head) && splitHugePage(system, head, 'it has more zero-filled pages than max_ptes_none')) {
      counters.add('thp_underused_split_page');
    }
    splitQueue.heads.delete(head);
  }
}

/** thp_underused. */
function isUnderused({ frames, geometry, settings }: System, head: number): boolean {
  if (settings.maxPtesNone === geometry.hugePages - 1) return false;
  const contents = frames.content.subarray(head, head + geometry.hugePages);
  return contents.filter((byte) => byte === 0).length > settings.maxPtesNone;
}
