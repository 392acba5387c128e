// Splitting and merging mappings.
import { type AnonVma, sameFlags, type Vma, type VmaFlags } from '../../state/space/vma';
import { KernelError } from '../../terms/errors';
import { splitHugePmd } from '../huge/split-pmd';
import type { System } from '../system';

/** vm.max_map_count. */
const MOST_MAPPINGS = 65_530;

export function checkMappingCount({ vmas }: Vma['space']): void {
  if (vmas.length >= MOST_MAPPINGS) throw new KernelError('ENOMEM', `a process may have ${MOST_MAPPINGS} mappings`);
}

/** split_vma: `vma` keeps what is below `page`, and the rest is returned. No huge PMD may straddle two mappings. */
function splitVma(system: System, vma: Vma, page: number): Vma {
  checkMappingCount(vma.space);
  if (!system.geometry.isSlotAligned(page)) {
    if (vma.isHugetlb) throw new KernelError('EINVAL', 'a hugetlb mapping can be cut only between huge pages');
    splitHugePmd(system, vma, page, 'a mapping now ends inside it');
  }
  const upper = vma.copy(vma.space, page, vma.end, vma.indexOf(page));
  vma.end = page;
  return vma.space.insert(upper);
}

/** Cuts a mapping so that its part within the range is one of its own. */
export function isolate(system: System, vma: Vma, start: number, end: number): Vma {
  const inside = start > vma.start ? splitVma(system, vma, start) : vma;
  if (end < inside.end) splitVma(system, inside, end);
  return inside;
}

function continues(lower: Vma, upper: Vma): boolean {
  const isSameThing = lower.file === upper.file && !lower.isHugetlb && !upper.isHugetlb;
  return isSameThing && lower.end === upper.start && lower.indexOf(lower.end) === upper.offset;
}

/** is_mergeable_anon_vma. Pages name their anon_vma, so two different ones can never become one. */
function anonVmasAllowMerge(
  { profile }: System,
  changed: AnonVma | undefined,
  neighbour: AnonVma | undefined,
): boolean {
  if (changed === neighbour) return true;
  if (!changed) return !neighbour?.isInherited;
  return !neighbour && profile.mergesIntoUntouchedNeighbour && !changed.isInherited;
}

function absorb(lower: Vma, upper: Vma): Vma {
  lower.anonVma ??= upper.anonVma;
  lower.owner?.vmas.add(lower);
  lower.space.remove(upper);
  lower.end = upper.end;
  return lower;
}

/** vma_merge: joins a new or changed mapping to the neighbours that are like it. `isPart` if it was just cut off. */
export function merge(system: System, vma: Vma, isPart = false): Vma {
  // A SysV mapping has a close hook, so no merge may make one vanish.
  if (vma.file?.kind === 'sysv' && !(isPart && system.profile.shiftsSysvBoundary)) return vma;
  const [before, after] = [vma.space.at(vma.start - 1), vma.space.at(vma.end)];
  const isLike = (neighbour: Vma): boolean =>
    sameFlags(vma.flags, neighbour.flags) && anonVmasAllowMerge(system, vma.anonVma, neighbour.anonVma);
  const joinsBefore = before !== undefined && continues(before, vma) && isLike(before);
  const joinsAfter = after !== undefined && continues(vma, after) && isLike(after);
  const neighboursClash = joinsBefore && before.anonVma && after?.anonVma && before.anonVma !== after.anonVma;
  const merged = joinsBefore ? absorb(before, vma) : vma;
  return joinsAfter && !neighboursClash ? absorb(merged, after) : merged;
}

/** vma_modify_flags: gives part of a mapping other flags. Returns the mapping that then holds that part. */
export function changeFlags(system: System, vma: Vma, start: number, end: number, change: Partial<VmaFlags>): Vma {
  const flags = { ...vma.flags, ...change };
  if (sameFlags(flags, vma.flags)) return vma;
  const isPart = vma.start < start || end < vma.end;
  const part = isolate(system, vma, start, end);
  part.flags = flags;
  const merged = merge(system, part, isPart);
  if (merged.end - merged.start > end - start) system.khugepaged.consider(merged);
  return merged;
}

/** reusable_anon_vma: a neighbour that differs only in protection lends its own, so that the two can merge later. */
function borrowAnonVma(vma: Vma, neighbour: Vma | undefined): AnonVma | undefined {
  if (!neighbour || neighbour.anonVma?.isInherited) return undefined;
  const isAdjacent = continues(vma, neighbour) || continues(neighbour, vma);
  const isAlike = sameFlags(vma.flags, { ...neighbour.flags, protection: vma.flags.protection });
  return isAdjacent && isAlike ? neighbour.anonVma : undefined;
}

function newAnonVma({ owners }: System): AnonVma {
  return { root: owners.create((id) => ({ id, vmas: new Set<Vma>() })), isInherited: false };
}

/** anon_vma_prepare. */
export function prepareAnonVma(system: System, vma: Vma): void {
  if (vma.anonVma) return;
  const { space, start, end } = vma;
  vma.anonVma = borrowAnonVma(vma, space.at(end)) ?? borrowAnonVma(vma, space.at(start - 1)) ?? newAnonVma(system);
  vma.anonVma.root.vmas.add(vma);
}
