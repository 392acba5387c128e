import type { Random } from '../../common/random';
import type { Geometry } from '../running/layout';

type Value = string | number;

/** Empty for a knob that only sets the daemon's pace, or that we do not know. */
function valuesOf(knob: string, { pageBytes, hugePageBytes }: Geometry): Value[] {
  const pages = hugePageBytes / pageBytes;
  const limits = [0, 1, pages / 8, pages / 2, pages - 2, pages - 1];
  const values: Record<string, Value[]> = {
    enabled: ['always', 'always', 'madvise', 'madvise', 'never'],
    defrag: ['always', 'defer', 'defer+madvise', 'madvise', 'never'],
    shmem_enabled: ['always', 'always', 'within_size', 'within_size', 'advise', 'advise', 'never', 'deny', 'force'],
    use_zero_page: [0, 1],
    shrink_underused: [0, 1],
    'khugepaged/defrag': [0, 1],
    'khugepaged/max_ptes_none': limits,
    'khugepaged/max_ptes_swap': limits,
    'khugepaged/max_ptes_shared': limits,
    'SIZE/enabled': ['always', 'always', 'inherit', 'madvise', 'never'],
    'SIZE/shmem_enabled': ['always', 'inherit', 'within_size', 'advise', 'never'],
  };
  return values[knob.replace(/^hugepages-\d+kB/, 'SIZE')] ?? [];
}

function isPerSize(knob: string): boolean {
  return knob.startsWith('hugepages-');
}

/** Settings that the kernel accepts, in an order in which it accepts them. */
export function randomSettings(
  random: Random,
  knobs: readonly string[],
  geometry: Geometry,
  usesShmem: boolean,
): Record<string, Value> {
  const settings: Record<string, Value> = {};
  const variesSizes = random.chance(0.35);
  for (const knob of knobs.toSorted((a, b) => Number(isPerSize(a)) - Number(isPerSize(b)) || (a < b ? -1 : 1))) {
    const values = valuesOf(knob, geometry);
    if (values.length === 0 || (knob.endsWith('shmem_enabled') && !usesShmem)) continue;
    // `force` is for the PMD size alone, and the kernel refuses it beside a per-size policy.
    if (isPerSize(knob) && (!variesSizes || (knob.endsWith('shmem_enabled') && settings['shmem_enabled'] === 'force')))
      continue;
    if (knob === 'enabled' || knob === 'shmem_enabled' || random.chance(0.25)) settings[knob] = random.pick(values);
  }
  return settings;
}

/** A write to sysfs, now and then one that should be rejected. */
export function randomKnob(
  random: Random,
  knobs: readonly string[],
  geometry: Geometry,
): { knob: string; value: Value } {
  const perSize = random.chance(0.25);
  const known = knobs.filter((knob) => valuesOf(knob, geometry).length > 0 && isPerSize(knob) === perSize).sort();
  const knob = known.length === 0 || random.chance(0.3) ? 'enabled' : random.pick(known);
  const doubtful = ['sometimes', 'inherit', -1, 2, geometry.hugePageBytes / geometry.pageBytes];
  return { knob, value: random.pick(random.chance(0.1) ? doubtful : valuesOf(knob, geometry)) };
}
