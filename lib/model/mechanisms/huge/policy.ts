// May this mapping have huge pages? (thp_vma_allowable_orders)
import type { Vma } from '../../state/space/vma';
import type { Why } from '../../state/trace';
import { blockStart } from '../../terms/geometry';
import { LOWEST_ANONYMOUS_ORDER } from '../../terms/settings';
import type { Effort } from '../pressure/allocate';
import { mountPolicy, shmemOrders } from '../shmem/policy';
import type { System } from '../system';

const REFUSALS = {
  hugetlb: { reason: 'hugetlb', message: 'this is a hugetlb mapping' },
  noHugePage: { reason: 'nohugepage', message: 'the mapping has MADV_NOHUGEPAGE' },
  prctl: { reason: 'prctl', message: 'the process has PR_SET_THP_DISABLE' },
  never: { reason: 'disabled', message: 'enabled is never' },
  notAdvised: { reason: 'not-advised', message: 'enabled is madvise, and the mapping has no MADV_HUGEPAGE' },
  noRoom: { reason: 'does-not-fit', message: 'no aligned huge page fits in the mapping here' },
  untouched: { reason: 'untouched', message: 'the mapping has never had a page' },
} satisfies Record<string, Why>;

/** vma_thp_disabled: the program's own refusals, which beat every setting. `isForced` is MADV_COLLAPSE. */
export function optOut({ flags, space, isHugetlb }: Vma, isForced = false): Why | undefined {
  if (isHugetlb) return REFUSALS.hugetlb;
  if (flags.advice === 'nohugepage') return REFUSALS.noHugePage;
  if (space.thp === 'enable') return undefined;
  return space.thp === 'except-advised' && (isForced || flags.advice === 'hugepage') ? undefined : REFUSALS.prctl;
}

export function modeAllows({ settings }: System, vma: Vma, order: number): boolean {
  const mode = settings.modeFor(order);
  return mode === 'always' || (mode === 'madvise' && vma.flags.advice === 'hugepage');
}

/** thp_vma_suitable_order: the aligned block around `page` lies in the mapping, and is aligned in its file too. */
export function fitsIn(vma: Vma, page: number, order: number): boolean {
  if (vma.file && blockStart(vma.start - vma.offset, order) !== vma.start - vma.offset) return false;
  const start = blockStart(page, order);
  return vma.contains(start, start + (1 << order));
}

function fitsAnywhere(vma: Vma, order: number): boolean {
  return fitsIn(vma, vma.end - (1 << order), order);
}

function settingRefusal(system: System, vma: Vma, index: number, isForced: boolean): Why | undefined {
  const { hugeOrder } = system.geometry;
  if (vma.file) {
    if (shmemOrders(system, vma, index, isForced).includes(hugeOrder)) return undefined;
    const setting = `${vma.file.mount ? 'the huge policy' : 'shmem_enabled'} is ${mountPolicy(system, vma.file)}`;
    return { reason: 'shmem-policy', message: `${setting}, and the settings allow no huge page at this offset` };
  }
  return isForced ? undefined : modeRefusal(system, vma);
}

function modeRefusal(system: System, vma: Vma): Why | undefined {
  const { hugeOrder } = system.geometry;
  if (modeAllows(system, vma, hugeOrder)) return undefined;
  return system.settings.modeFor(hugeOrder) === 'never' ? REFUSALS.never : REFUSALS.notAdvised;
}

/** Why a fault at `page` may not have a PMD-sized page, if it may not. */
export function faultRefusal(system: System, vma: Vma, page: number): Why | undefined {
  return (
    optOut(vma) ??
    settingRefusal(system, vma, vma.indexOf(page), false) ??
    (fitsIn(vma, page, system.geometry.hugeOrder) ? undefined : REFUSALS.noRoom)
  );
}

/** Why nothing in a mapping may be collapsed, if nothing may. */
export function collapseRefusal(system: System, vma: Vma, isForced: boolean): Why | undefined {
  const mixesSizes =
    vma.file && system.profile.shmemEligibilityMixesSizes && shmemOrders(system, vma, vma.offset, isForced).length > 0;
  return (
    optOut(vma, isForced) ??
    (system.profile.shmemCollapseObeysEnabled && !isForced ? modeRefusal(system, vma) : undefined) ??
    (mixesSizes ? undefined : settingRefusal(system, vma, vma.offset, isForced)) ??
    (fitsAnywhere(vma, system.geometry.hugeOrder) ? undefined : REFUSALS.noRoom) ??
    (vma.owner ? undefined : REFUSALS.untouched)
  );
}

/** THPeligible in smaps: some size is allowed, and fits. */
export function isEligible(system: System, vma: Vma): boolean {
  if (optOut(vma) || (vma.file?.kind === 'sysv' && !system.profile.sysvCanBeEligible)) return false;
  if (vma.file) {
    const orders = shmemOrders(system, vma, vma.offset, false);
    return system.profile.shmemEligibilityMixesSizes
      ? orders.length > 0 && fitsAnywhere(vma, 1)
      : orders.some((order) => fitsAnywhere(vma, order));
  }
  for (let order = system.geometry.hugeOrder; order >= LOWEST_ANONYMOUS_ORDER; order--) {
    if (modeAllows(system, vma, order) && fitsAnywhere(vma, order)) return true;
  }
  return false;
}

/** vma_thp_gfp_mask: what `defrag` means for a fault in this mapping. */
export function faultEffort({ profile, settings }: System, vma: Vma): Effort {
  const isAdvised = vma.flags.advice === 'hugepage';
  switch (settings.defrag) {
    case 'always':
      return isAdvised || profile.unadvisedFaultReclaims ? 'direct' : 'compaction';
    case 'defer':
      return 'background';
    case 'defer+madvise':
      return isAdvised ? 'direct' : 'background';
    case 'madvise':
      return isAdvised ? 'direct' : 'none';
    case 'never':
      return 'none';
  }
}
