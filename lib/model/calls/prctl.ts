import type { System } from '../mechanisms/system';
import type { AddressSpace } from '../state/space/address-space';
import { KernelError } from '../terms/errors';

/** PR_SET_THP_DISABLE. */
export function setThpDisable({ profile }: System, space: AddressSpace, thp: AddressSpace['thp']): void {
  if (thp === 'except-advised' && !profile.prctlExceptAdvised) {
    throw new KernelError('EINVAL', 'this kernel has no PR_THP_DISABLE_EXCEPT_ADVISED');
  }
  if (profile.prctlCoversProcess) space.thp = thp;
  else space.defaultAdvice = thp === 'disable' ? 'nohugepage' : undefined;
}
