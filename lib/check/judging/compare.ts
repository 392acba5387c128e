import type { MappingObservation, Observation, Step } from '../../model/scenario/types';
import { COMPARED_COUNTERS } from './fields';

type Value = number | string | boolean;

/** One thing on which the kernel and the model part. */
export interface Difference {
  /** `result`, a total such as `rssKb`, a counter, a field of a mapping as in `a+0x200000 rssKb`, or a sysfs file. */
  field: string;
  real: Value;
  model: Value;
}

const TOTALS = ['rssKb', 'anonHugeKb', 'shmemPmdKb', 'swapKb', 'vmas'] as const;
const MAPPING_FIELDS = ['rssKb', 'anonHugeKb', 'shmemPmdKb', 'swapKb', 'thpEligible', 'advice'] as const;

export function differing(field: string, real: Value, model: Value): Difference[] {
  return real === model ? [] : [{ field, real, model }];
}

function byStart(mappings: readonly MappingObservation[]): Map<string, MappingObservation> {
  return new Map(mappings.map((mapping) => [`${mapping.region}+0x${mapping.start.toString(16)}`, mapping]));
}

function endOf(mapping: MappingObservation | undefined): string {
  return mapping ? `0x${mapping.end.toString(16)}` : 'no mapping';
}

function compareMappings(
  prefix: string,
  fields: readonly (typeof MAPPING_FIELDS)[number][],
  real: readonly MappingObservation[] = [],
  model: readonly MappingObservation[] = [],
): Difference[] {
  const [realByStart, modelByStart] = [byStart(real), byStart(model)];
  return [...new Set([...realByStart.keys(), ...modelByStart.keys()])].flatMap((start) => {
    const [one, other] = [realByStart.get(start), modelByStart.get(start)];
    if (!one || one.end !== other?.end) return differing(`${prefix}${start} end`, endOf(one), endOf(other));
    return fields.flatMap((field) =>
      differing(`${prefix}${start} ${field}`, one[field] ?? 'none', other[field] ?? 'none'),
    );
  });
}

/** Compares one step: the result, the totals, each mapping if the real side has them, and the counters. */
export function compareStep(real: Observation, model: Observation, ignored: readonly string[] = []): Difference[] {
  const isCompared = (field: string): boolean => !ignored.includes(field);
  const fields = MAPPING_FIELDS.filter(isCompared);
  return [
    ...differing('result', real.error ?? 'ok', model.error ?? 'ok'),
    ...TOTALS.filter(isCompared).flatMap((total) => differing(total, real[total] ?? 0, model[total] ?? 0)),
    ...(real.mappings ? compareMappings('', fields, real.mappings, model.mappings) : []),
    ...(real.mappings ? compareMappings('child ', fields, real.childMappings, model.childMappings) : []),
    ...COMPARED_COUNTERS.filter(isCompared).flatMap((name) =>
      differing(name, real.counters[name] ?? 0, model.counters[name] ?? 0),
    ),
  ];
}

/** The shrinkers retry a pinned page for as long as they free anything else, so only whether a split failed counts. */
function withoutRetries(observation: Observation): Observation {
  const failures = Math.min(observation.counters['thp_split_page_failed'] ?? 0, 1);
  return { ...observation, counters: { ...observation.counters, thp_split_page_failed: failures } };
}

/** The differences of each step, in all but the `ignored` counters and fields of a mapping. */
export function compareSteps(
  real: readonly Observation[],
  model: readonly Observation[],
  steps: readonly Step[],
  ignored: readonly string[] = [],
): Difference[][] {
  return real.map((observed, index) => {
    const predicted = model[index] as Observation;
    if (steps[index]?.op !== 'shrink') return compareStep(observed, predicted, ignored);
    return compareStep(withoutRetries(observed), withoutRetries(predicted), ignored);
  });
}
