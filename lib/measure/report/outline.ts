// The words of a report, which the terminal and the page both show.
import { formatBytes } from '../../common/sizes';
import { COUNTER_NAMES, type CounterName } from '../counters';
import { type BenchResult, MEMORY_KINDS, type MemoryKind, type Row, type SuiteName, type Verdict } from '../result';
import { BUSY_NOTE, FIRST_TOUCH } from '../suites/names';
import { describeGain, formatValue } from '../wording';

export const SUITE_TITLES: Record<SuiteName, string> = {
  tlb: 'TLB reach',
  access: 'Access patterns',
  faults: 'Faults and mappings',
  workloads: 'Workloads',
};

export const COUNTER_LABELS: Record<CounterName, string> = {
  cycles: 'cycles',
  dtlbMisses: 'dTLB misses',
  pageFaults: 'page faults',
};

const HEADLINES: Record<Verdict, string> = {
  gain: 'Huge pages extend the reach of the TLB here.',
  'no-gain': 'Huge pages do not extend the reach of the TLB here.',
  inconclusive: 'This run could not tell whether huge pages extend the reach of the TLB here.',
};

/** The two effects in a line, as far as the run measured them. */
export function headlineOf({ verdict, suites }: BenchResult): string {
  const touch = suites.flatMap(({ rows }) => rows).find(({ name }) => name === FIRST_TOUCH);
  const faults = touch && `First touch on huge pages: ${describeGain(touch.huge.gain, touch.unit)}.`;
  return [verdict && HEADLINES[verdict], faults].filter(Boolean).join(' ');
}

/** Belongs beside the headline, since it puts every figure in doubt. */
export function busyWarningOf({ notes }: BenchResult): string | undefined {
  const note = notes.find((text) => text.startsWith(BUSY_NOTE));
  return note && `${note} Run it again when the machine is idle.`;
}

export function describeRun({ machine, startedAt, durationMs }: BenchResult): string {
  const { cpu, virtual, kernel, node, pageBytes, hugePageBytes } = machine;
  return (
    `${cpu}${virtual ? ' (virtual machine)' : ''}, Linux ${kernel}, Node ${node}; pages of ${formatBytes(pageBytes)} ` +
    `and ${formatBytes(hugePageBytes)}. Measured on ${startedAt.slice(0, 10)}, in ${formatValue(durationMs * 1e6, 'ns')}.`
  );
}

export function describeMethod({ pinned, unavailableCounters, notes }: BenchResult): string[] {
  const reasons = new Set(COUNTER_NAMES.flatMap((name) => unavailableCounters[name] ?? []));
  const uncounted = Array.from(reasons, (reason) => {
    const names = COUNTER_NAMES.filter((name) => unavailableCounters[name] === reason);
    return `No count of ${names.map((name) => COUNTER_LABELS[name]).join(' or ')}: ${reason}.`;
  });
  return [
    `Figures are medians of interleaved rounds on ${pinned ? 'a pinned thread' : 'a thread that could not be pinned'}, ` +
      'with 95% confidence intervals. A change inside the noise is "none". ' +
      'In square brackets is the share of the memory that was on huge pages.',
    ...uncounted,
    ...notes.filter((text) => !text.startsWith(BUSY_NOTE)),
  ];
}

export function kindsIn(rows: readonly Row[]): MemoryKind[] {
  return MEMORY_KINDS.filter((kind) => rows.some((row) => row[kind]));
}

/** Names the language only where the rows differ in it. */
export function labelOf(row: Row, rows: readonly Row[]): string {
  if (rows.every(({ language }) => language === row.language)) return row.name;
  return `${row.name}, ${row.language === 'JavaScript' ? 'JS' : row.language}`;
}
