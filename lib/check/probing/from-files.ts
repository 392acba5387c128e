// The fields of a profile that the mere presence of a file, a counter or a line of smaps settles.
import type { KernelVersion, ProfileChanges } from '../../model';
import type { Profile } from '../../model/terms/profile';
import { PROFILE_CHOICES, PROFILES } from '../../model/terms/profiles';
import type { Testbed } from '../running/testbed';

/** Of the lists that a field can hold, the one that is wrong about the fewest names. A tie goes to the profile's. */
function closestList(
  field: 'extraCounters' | 'missingProcFields' | 'sizeCounters',
  profile: Profile,
  belongs: (name: string) => boolean,
): readonly string[] {
  const names = [...new Set(PROFILE_CHOICES[field].flat())];
  const mistakes = (list: readonly string[]): number =>
    names.filter((name) => list.includes(name) !== belongs(name)).length;
  return PROFILE_CHOICES[field].reduce((best, list) => (mistakes(list) < mistakes(best) ? list : best), profile[field]);
}

export function changesFromFiles({ sysfs, names }: Testbed, kernel: KernelVersion): ProfileChanges {
  const profile = PROFILES[kernel];
  const found: ProfileChanges = {
    smallerSizes: [...sysfs.keys()].some((path) => path.startsWith('hugepages-')),
    shrinksUnderused: sysfs.has('shrink_underused'),
    collapsesSharedAndCompound: sysfs.has('khugepaged/max_ptes_shared'),
    extraCounters: closestList('extraCounters', profile, (name) => names.counters.has(name)),
    sizeCounters: closestList('sizeCounters', profile, (name) => names.sizeCounters.has(name)),
    missingProcFields: closestList('missingProcFields', profile, (name) => !names.procFields.has(name)),
  };
  return Object.fromEntries(
    Object.entries(found).filter(([field, value]) => value !== profile[field as keyof Profile]),
  );
}
