import type { Geometry } from '../terms/geometry';
import type { Profile } from '../terms/profile';

const COMMON_COUNTERS = [
  ...['pswpin', 'pswpout', 'allocstall_movable', 'pgfault', 'pgsteal_kswapd', 'pgsteal_direct', 'oom_kill'],
  ...['pgmigrate_success', 'pgmigrate_fail', 'compact_migrate_scanned', 'compact_free_scanned', 'compact_isolated'],
  ...['compact_stall', 'compact_fail', 'compact_success', 'compact_daemon_wake'],
  ...['thp_fault_alloc', 'thp_fault_fallback', 'thp_collapse_alloc', 'thp_collapse_alloc_failed'],
  ...['thp_file_alloc', 'thp_file_mapped', 'thp_split_page', 'thp_split_page_failed', 'thp_deferred_split_page'],
  ...['thp_split_pmd', 'thp_zero_page_alloc', 'thp_zero_page_alloc_failed'],
];

/** Events counted for each size, and the counter in /proc/vmstat that the PMD size also raises. */
const SIZE_EVENTS = {
  anon_fault_alloc: 'thp_fault_alloc',
  anon_fault_fallback: 'thp_fault_fallback',
  shmem_alloc: 'thp_file_alloc',
  shmem_fallback: 'thp_file_fallback',
  split: 'thp_split_page',
  split_failed: 'thp_split_page_failed',
  split_deferred: 'thp_deferred_split_page',
  swpout: 'thp_swpout',
  swpout_fallback: 'thp_swpout_fallback',
  swpin: undefined,
} as const;

/** The event counters of /proc/vmstat, and of each size's stats folder. */
export class Counters {
  /** pgfault, apart from the rest because it is counted so often. */
  faults = 0;
  readonly #values: Map<string, number>;
  readonly #bySize: Map<string, number>[];
  readonly #hugeOrder: number;

  constructor({ extraCounters }: Profile, { hugeOrder }: Geometry) {
    this.#values = new Map([...COMMON_COUNTERS, ...extraCounters].map((name) => [name, 0]));
    this.#bySize = Array.from({ length: hugeOrder + 1 }, () => new Map<string, number>());
    this.#hugeOrder = hugeOrder;
  }

  /** Does nothing for a counter that this kernel lacks. */
  add(name: string, amount = 1): void {
    if (this.#values.has(name)) this.#values.set(name, this.get(name) + amount);
  }

  get(name: string): number {
    return this.#values.get(name) ?? 0;
  }

  addForSize(order: number, event: keyof typeof SIZE_EVENTS): void {
    this.#bySize[order]!.set(event, this.getForSize(order, event) + 1);
    const total = SIZE_EVENTS[event];
    if (total && order === this.#hugeOrder) this.add(total);
  }

  getForSize(order: number, event: string): number {
    return this.#bySize[order]!.get(event) ?? 0;
  }

  all(): Record<string, number> {
    return { ...Object.fromEntries(this.#values), pgfault: this.faults };
  }
}

/** The difference between two readings, zeros left out. */
export function counterChanges(before: Record<string, number>, after: Record<string, number>): Record<string, number> {
  const changes = Object.entries(after).map(([name, value]) => [name, value - before[name]!] as const);
  return Object.fromEntries(changes.filter(([, change]) => change !== 0));
}
