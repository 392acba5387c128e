// The first release recorded a field that the kernel lacks as zero or false, and wrote no list of absent fields.
import type { Observation } from '../../model';
import { releaseOrdinal } from '../probing/nearest';

/** The release of Linux that brought each compared field which is younger than transparent huge pages. */
const FIRST_RELEASE = {
  thp_split_page: '4.5',
  thp_split_page_failed: '4.5',
  thp_split_pmd: '4.5',
  thp_deferred_split_page: '4.6',
  shmemPmdKb: '4.8',
  thp_file_alloc: '4.8',
  thp_file_mapped: '4.8',
  thp_swpout: '4.14',
  thp_swpout_fallback: '4.14',
  thpEligible: '5.0',
  thp_file_fallback: '5.7',
  thp_underused_split_page: '6.12',
};

function fieldsWithValues(observed: readonly Observation[]): Set<string> {
  const holders = observed.flatMap((step) => [step.counters, ...(step.mappings ?? []), ...(step.childMappings ?? [])]);
  const entries = holders.flatMap((holder) => Object.entries(holder));
  return new Set(entries.filter(([, value]) => value).map(([field]) => field));
}

/** The fields that are younger than the release. One that ever has a value was backported, and is not absent. */
export function inferAbsentFields(release: string, observed: readonly Observation[]): string[] {
  const present = fieldsWithValues(observed);
  return Object.entries(FIRST_RELEASE)
    .filter(([field, first]) => releaseOrdinal(release) < releaseOrdinal(first) && !present.has(field))
    .map(([field]) => field);
}
