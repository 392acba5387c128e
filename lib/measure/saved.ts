import { describeValue, HugePagesError } from '../common/errors';
import { MiB } from '../common/sizes';
import { readJsonObject } from '../host/files/json-file';
import { displayName } from '../host/files/text-file';
import { COUNTER_NAMES } from './counters';
import { type BenchResult, FORMAT, FORMAT_VERSION, LANGUAGES, SUITE_NAMES, UNITS, VERDICTS } from './result';
import { flag, list, numberIn, oneOf, optional, record, type Shape, text } from './shape';
import { EFFECTS, MOST_ROUNDS } from './statistics';

/** Room for every suite at the most rounds. */
const MOST_FILE_BYTES = 32 * MiB;
const MOST_ROWS = 500;
const MOST_DEPTH = 32;

const amount = numberIn(0, Number.MAX_SAFE_INTEGER);
const count = numberIn(1, Number.MAX_SAFE_INTEGER);
const ratio = numberIn(1e-15, 1e15);
const signed = numberIn(Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);
const label = text(200);
const sentences = list(text(2000), 100);

function estimateOf(value: Shape): Record<string, Shape> {
  return { median: value, low: value, high: value };
}

function byCounter(value: Shape): Shape {
  return record(Object.fromEntries(COUNTER_NAMES.map((name) => [name, optional(value)])));
}

const figure = record({
  ...estimateOf(amount),
  samples: list(amount, MOST_ROUNDS),
  coverage: numberIn(0, 1),
  gain: optional(record({ ...estimateOf(ratio), effect: oneOf(EFFECTS) })),
  counters: optional(byCounter(amount)),
});

const row = record({
  name: label,
  language: oneOf(LANGUAGES),
  bytes: count,
  lines: optional(count),
  unit: oneOf(UNITS),
  small: optional(figure),
  huge: figure,
  hugetlb: optional(figure),
});

const findings = record({
  levels: list(record({ entries: count, missNs: amount }), 8),
  removedShare: optional(record(estimateOf(signed))),
  model: list(
    record({ pages: count, smallNs: amount, hugeNs: amount, hugeOnSmallHostNs: optional(amount) }),
    MOST_ROWS,
  ),
});

const result = record({
  verdict: optional(oneOf(VERDICTS)),
  tlb: optional(findings),
  startedAt: label,
  durationMs: amount,
  machine: record({ cpu: label, kernel: label, node: label, virtual: flag, pageBytes: count, hugePageBytes: count }),
  pinned: flag,
  unavailableCounters: byCounter(label),
  notes: sentences,
  suites: list(
    record({ name: oneOf(SUITE_NAMES), rows: list(row, MOST_ROWS), conclusions: sentences }),
    SUITE_NAMES.length,
  ),
  host: record({}),
});

function nestsDeeperThan(depth: number, value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false;
  return depth === 0 || Object.values(value).some((inner) => nestsDeeperThan(depth - 1, inner));
}

function problemIn(saved: unknown): string | undefined {
  const { format, version } = (saved ?? {}) as Record<string, unknown>;
  if (format !== FORMAT) return 'not the output of `hugepages bench --json`';
  if (version !== FORMAT_VERSION)
    return `its version is ${describeValue(version)}, and this release reads ${FORMAT_VERSION}`;
  return nestsDeeperThan(MOST_DEPTH, saved) ? `nested deeper than the limit of ${MOST_DEPTH}` : result(saved, '');
}

/** Opens what `hugepages bench --json` printed. `-` is standard input. */
export function readSavedResult(path: string): BenchResult {
  const saved = readJsonObject(path, 'ERR_HUGEPAGES_PARSE', MOST_FILE_BYTES);
  const problem = problemIn(saved);
  if (problem !== undefined) throw new HugePagesError('ERR_HUGEPAGES_PARSE', `${displayName(path)}: ${problem}`);
  return saved as BenchResult;
}
