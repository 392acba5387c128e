import { KiB } from '../../common/sizes';
import { Input, type ParseOptions, type Text } from './input';

/** Numbers under the kernel's own names. One that the kernel does not report is absent. */
export type Counters = Partial<Record<string, number>>;

/** The free blocks of one memory zone. */
export interface BuddyZone {
  node: number;
  zone: string;
  /** Index `n` counts the free blocks of 2^n base pages. */
  freeBlocks: number[];
}

function addOnce(counters: Counters, name: string, value: number, input: Input, offset: number): void {
  if (Object.hasOwn(counters, name)) throw input.error(offset, `${name} appears twice; give one copy of the file`);
  counters[name] = value;
}

/**
 * Parses /proc/vmstat.
 * @example parseVmstat(text).thp_fault_alloc
 * @throws `ERR_HUGEPAGES_PARSE`, with the line and the cause.
 */
export function parseVmstat(text: Text, options?: ParseOptions): Counters {
  const input = new Input(text, options, 'vmstat');
  const counters: Counters = {};
  for (const [[, name = '', value], offset] of input.rows(
    /^([a-z]\w*)\s+(-?\d{1,20})$/i,
    'a line such as "pgfault 7"',
  )) {
    addOnce(counters, name, Number(value), input, offset);
  }
  return counters;
}

/** The counters of each NUMA node, or under `undefined` those of the whole machine. */
function meminfoByNode(text: Text, options?: ParseOptions): Map<string | undefined, Counters> {
  const input = new Input(text, options, 'meminfo');
  const nodes = new Map<string | undefined, Counters>();
  const pattern = /^(?:Node\s+(\d{1,9})\s+)?([a-z][\w()/-]*):\s*(-?\d{1,20})(\s+kB)?$/i;
  for (const [[, node, name = '', value, unit], offset] of input.rows(pattern, 'a line such as "MemFree: 1024 kB"')) {
    if (!unit && !name.startsWith('HugePages_') && input.lineEnd(offset) === input.text.length) {
      throw input.error(offset, `${name} lacks its "kB"; the file seems cut short`);
    }
    if (!nodes.has(node)) nodes.set(node, {});
    addOnce(nodes.get(node)!, name, Number(value) * (unit ? KiB : 1), input, offset);
  }
  return nodes;
}

/**
 * Parses /proc/meminfo, or the meminfo of one or more NUMA nodes, which it adds up.
 * Sizes become bytes; `HugePages_Total` and its kin stay counts.
 * @example parseMeminfo(text).AnonHugePages
 * @throws `ERR_HUGEPAGES_PARSE`, with the line and the cause.
 */
export function parseMeminfo(text: Text, options?: ParseOptions): Counters {
  const nodes = meminfoByNode(text, options);
  return nodes.get(undefined) ?? sumCounters([...nodes.values()]);
}

export function sumCounters(all: readonly Counters[]): Counters {
  const sums = new Map<string, number>();
  for (const [name, value = 0] of all.flatMap((counters) => Object.entries(counters))) {
    sums.set(name, (sums.get(name) ?? 0) + value);
  }
  return Object.fromEntries(sums);
}

/**
 * Parses /proc/buddyinfo.
 * @throws `ERR_HUGEPAGES_PARSE`, with the line and the cause.
 */
export function parseBuddyinfo(text: Text, options?: ParseOptions): BuddyZone[] {
  const input = new Input(text, options, 'buddyinfo');
  const zones: BuddyZone[] = [];
  const seen: Counters = {};
  const rows = input.rows(/^Node\s+(\d{1,9}),\s*zone\s+(\w+)\s+(\d[\d\s]{0,999})$/, '"Node 0, zone Normal" and counts');
  for (const [[, node, zone = '', counts = ''], offset] of rows) {
    const freeBlocks = counts.split(/\s+/).map(Number);
    const orders = zones[0]?.freeBlocks.length ?? freeBlocks.length;
    if (freeBlocks.length !== orders) {
      throw input.error(offset, `${freeBlocks.length} counts where the first zone has ${orders}; a line is cut short`);
    }
    addOnce(seen, `zone ${zone} of node ${node}`, 1, input, offset);
    zones.push({ node: Number(node), zone, freeBlocks });
  }
  return zones;
}
