// Which sizes of page a shmem file may have (shmem_allowable_huge_orders).
import type { ShmemFile } from '../../state/space/shmem-file';
import type { Vma } from '../../state/space/vma';
import { blockStart } from '../../terms/geometry';
import type { TmpfsPolicy } from '../../terms/types';
import type { System } from '../system';

function isWithinSize({ profile }: System, file: ShmemFile, index: number, order: number): boolean {
  const tested = profile.withinSizeOvershoots ? Math.max(index - 1, 0) : index;
  return blockStart(tested, order) + (1 << order) <= file.sizePages;
}

export function mountPolicy({ settings }: System, file: ShmemFile): TmpfsPolicy | 'deny' | 'force' {
  const { shmemEnabled } = settings;
  return shmemEnabled === 'deny' || shmemEnabled === 'force' ? shmemEnabled : (file.mount?.huge ?? shmemEnabled);
}

/** Largest first. `isForced` is MADV_COLLAPSE, which overrides every policy of a mount but `deny`. */
export function shmemOrders(system: System, vma: Vma, index: number, isForced: boolean): number[] {
  const { geometry, profile, settings } = system;
  const file = vma.file!;
  const isAdvised = vma.flags.advice === 'hugepage';
  const policy = mountPolicy(system, file);
  if (policy === 'deny') return [];
  const mountAllows =
    isForced ||
    policy === 'force' ||
    policy === 'always' ||
    (policy === 'within_size' && isWithinSize(system, file, index, geometry.hugeOrder)) ||
    (policy !== 'never' && isAdvised);
  const hasSizeSettings = profile.smallerSizes && file.isUnnamed && (!isForced || profile.shmemCollapseObeysSize);
  if (!hasSizeSettings) return mountAllows ? [geometry.hugeOrder] : [];

  const orders = [];
  for (let order = geometry.hugeOrder; order > 0; order--) {
    const mode = settings.sizeShmemEnabled[order];
    const sizeAllows =
      mode === 'always' ||
      (mode === 'within_size' && isWithinSize(system, file, index, order)) ||
      (mode === 'advise' && isAdvised);
    if (mode === 'inherit' ? mountAllows : sizeAllows && policy !== 'force') orders.push(order);
  }
  return orders;
}
