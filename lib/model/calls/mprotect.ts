import type { System } from '../mechanisms/system';
import { changeFlags } from '../mechanisms/tables/reshape';
import { Flag } from '../state/memory/frames';
import type { AddressSpace } from '../state/space/address-space';
import { DIRTY, type Entry, frameOf, isPresent, WRITABLE } from '../state/space/entry';
import type { Vma } from '../state/space/vma';
import { KernelError } from '../terms/errors';
import type { Protection } from '../terms/types';

/** Stops at the first hole, and keeps what it has changed by then. */
export function mprotect(
  system: System,
  space: AddressSpace,
  start: number,
  end: number,
  protection: Protection,
): void {
  for (let page = start; page < end;) {
    const vma = space.at(page);
    if (!vma) throw new KernelError('ENOMEM', 'part of the range is not mapped');
    const stop = Math.min(vma.end, end);
    if (vma.flags.protection !== protection) {
      const accounted = staysAccounted(system, vma, protection);
      rewriteEntries(system, changeFlags(system, vma, page, stop, { protection, accounted }), page, stop);
    }
    page = stop;
  }
}

function staysAccounted({ profile }: System, vma: Vma, protection: Protection): boolean {
  if (protection === 'rw') return vma.isAnonymous;
  return vma.flags.accounted && !(profile.unaccountsUntouched && !vma.anonVma);
}

/** can_change_pte_writable: only where a write fault would have had nothing else to do. */
function mayBeWritable({ frames, profile }: System, vma: Vma, entry: Entry, isHuge: boolean): boolean {
  if (!vma.isWritable || vma.file) return vma.isWritable;
  if (!frames.has(frameOf(entry), Flag.Exclusive)) return false;
  if (profile.mprotectRestoresWrite === 'dirty-ptes') return !isHuge && (entry & DIRTY) !== 0;
  return profile.mprotectRestoresWrite === 'everything';
}

/** change_protection. */
function rewriteEntries(system: System, vma: Vma, from: number, to: number): void {
  for (const { pmd, start, end } of vma.space.table.within(from, to)) {
    for (let page = start; page < (pmd.isHuge ? start + 1 : end); page++) {
      const entry = pmd.get(page);
      if (isPresent(entry)) {
        pmd.set(page, mayBeWritable(system, vma, entry, pmd.isHuge) ? entry | WRITABLE : entry & ~WRITABLE);
      }
    }
  }
}
