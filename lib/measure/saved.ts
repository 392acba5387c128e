import * as v from 'valibot';
import { describeValue, HugePagesError } from '../common/errors';
import { MiB } from '../common/sizes';
import { readJsonObject } from '../host/files/json-file';
import { displayName } from '../host/files/text-file';
import { COUNTER_NAMES } from './counters';
import { type BenchResult, FORMAT, FORMAT_VERSION, LANGUAGES, SUITE_NAMES, UNITS, VERDICTS } from './result';
import { EFFECTS, MOST_ROUNDS } from './statistics';

/** Room for every suite at the most rounds. */
const MOST_FILE_BYTES = 32 * MiB;
const MOST_ROWS = 500;

// Each message completes "... must be". An object may have other fields too, since a later release may add some.

function numberIn(least: number, most: number): v.GenericSchema {
  const message = `a number from ${least} to ${most}`;
  return v.pipe(v.number(message), v.minValue(least, message), v.maxValue(most, message));
}

function text(mostLength: number): v.GenericSchema {
  return v.pipe(v.string('text'), v.maxLength(mostLength, `text of at most ${mostLength} characters`));
}

function oneOf(choices: readonly string[]): v.GenericSchema {
  return v.picklist(choices, choices.map((choice) => `"${choice}"`).join(' or '));
}

function list(item: v.GenericSchema, mostItems: number): v.GenericSchema {
  return v.pipe(v.array(item, 'a list'), v.maxLength(mostItems, `a list of at most ${mostItems}`));
}

function record(fields: v.ObjectEntries): v.GenericSchema {
  return v.object(fields, ({ expected }) => (expected === 'Object' ? 'an object' : 'present'));
}

const flag = v.boolean('true or false');
const amount = numberIn(0, Number.MAX_SAFE_INTEGER);
const count = numberIn(1, Number.MAX_SAFE_INTEGER);
const ratio = numberIn(1e-15, 1e15);
const signed = numberIn(Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);
const label = text(200);
const sentences = list(text(2000), 100);

function estimateOf(value: v.GenericSchema): v.ObjectEntries {
  return { median: value, low: value, high: value };
}

function byCounter(value: v.GenericSchema): v.GenericSchema {
  return record(Object.fromEntries(COUNTER_NAMES.map((name) => [name, v.optional(value)])));
}

const figure = record({
  ...estimateOf(amount),
  samples: list(amount, MOST_ROUNDS),
  coverage: numberIn(0, 1),
  gain: v.optional(record({ ...estimateOf(ratio), effect: oneOf(EFFECTS) })),
  counters: v.optional(byCounter(amount)),
});

const row = record({
  name: label,
  language: oneOf(LANGUAGES),
  bytes: count,
  lines: v.optional(count),
  unit: oneOf(UNITS),
  small: v.optional(figure),
  huge: figure,
  hugetlb: v.optional(figure),
});

const findings = record({
  levels: list(record({ entries: count, missNs: amount }), 8),
  removedShare: v.optional(record(estimateOf(signed))),
  model: list(
    record({ pages: count, smallNs: amount, hugeNs: amount, hugeOnSmallHostNs: v.optional(amount) }),
    MOST_ROWS,
  ),
});

const result = record({
  verdict: v.optional(oneOf(VERDICTS)),
  tlb: v.optional(findings),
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

function problemIn(saved: unknown): string | undefined {
  const { format, version } = (saved ?? {}) as Record<string, unknown>;
  if (format !== FORMAT) return 'not the output of `hugepages bench --json`';
  if (version !== FORMAT_VERSION)
    return `its version is ${describeValue(version)}, and this release reads ${FORMAT_VERSION}`;
  const [issue] = v.safeParse(result, saved, { abortEarly: true }).issues ?? [];
  return issue && `${v.getDotPath(issue)?.replace(/\.(\d+)/g, '[$1]')} must be ${issue.message}`;
}

/** Opens what `hugepages bench --json` printed. `-` is standard input. */
export function readSavedResult(path: string): BenchResult {
  const saved = readJsonObject(path, 'ERR_HUGEPAGES_PARSE', MOST_FILE_BYTES);
  const problem = problemIn(saved);
  if (problem !== undefined) throw new HugePagesError('ERR_HUGEPAGES_PARSE', `${displayName(path)}: ${problem}`);
  return saved as BenchResult;
}
