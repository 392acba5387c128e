// Counts what backs a range of this process, to the byte.
import { classifyPages } from '../../host/pages/classify';
import { clamp, type PageRun } from '../../host/pages/runs';
import { hugeBytesOf, type Mapping } from '../../host/parse/mapping';
import { parseSmaps } from '../../host/parse/smaps';
import { readMappings } from '../../host/process/smaps-file';
import type { Native } from '../native';

export type Span = readonly [start: bigint, end: bigint];

/** Bytes of each kind. The zero page counts as `empty`. */
export type Counts = Record<'huge' | 'small' | 'swapped' | 'empty', number>;

export interface Census {
  /** The whole huge pages that fit in the range. */
  body: Counts;
  bodySpan: Span;
  /** What lies before and after them. */
  ends: Counts;
}

function down(address: bigint, bytes: number): bigint {
  return address - (address % BigInt(bytes));
}

function up(address: bigint, bytes: number): bigint {
  return down(address + BigInt(bytes - 1), bytes);
}

function sum(counts: readonly Counts[]): Counts {
  const total = (kind: keyof Counts): number => counts.reduce((bytes, each) => bytes + each[kind], 0);
  return { huge: total('huge'), small: total('small'), swapped: total('swapped'), empty: total('empty') };
}

function countRuns(runs: readonly PageRun[], [start, end]: Span): Counts {
  const counts = sum([]);
  for (const run of runs) {
    const bytes = clamp(run.start + BigInt(run.bytes), start, end) - clamp(run.start, start, end);
    counts[run.kind === 'zero' ? 'empty' : run.kind] += Number(bytes);
  }
  return counts;
}

export function mappingsIn(mappings: readonly Mapping[], [start, end]: Span): Mapping[] {
  return mappings.filter((mapping) => mapping.start < end && mapping.end > start);
}

/** The counts of the pages from `start` to `end`, as far as they fit in `bytes`. */
function countIsolated(native: Native, [start, end]: Span, bytes: number): Counts {
  const counts = sum([]);
  for (const mapping of mappingsIn(parseSmaps(native.isolatedSmaps(start, Number(end - start))), [start, end])) {
    const hugeBytes = hugeBytesOf(mapping);
    counts.huge += hugeBytes;
    counts.small += Math.max(0, (mapping.rssBytes ?? 0) - hugeBytes);
    counts.swapped += mapping.swapBytes ?? 0;
  }
  counts.huge = Math.min(counts.huge, bytes);
  counts.small = Math.min(counts.small, bytes - counts.huge);
  counts.swapped = Math.min(counts.swapped, bytes - counts.huge - counts.small);
  counts.empty = bytes - counts.huge - counts.small - counts.swapped;
  return counts;
}

/** Slow, but needs neither PAGEMAP_SCAN nor pagemap, which a process that has changed its user cannot open. */
function countBySmaps(native: Native, mappings: readonly Mapping[], [start, end]: Span): Counts {
  const bytes = Number(end - start);
  if (bytes === 0) return sum([]);
  const pages: Span = [down(start, native.pageBytes), up(end, native.pageBytes)];
  const block: Span = [down(start, native.hugeBytes), up(end, native.hugeBytes)];
  // Isolating part of a huge page would split it, so an end is first seen with all of its block.
  if (bytes < native.hugeBytes && mappings.some((mapping) => mapping.start <= block[0] && mapping.end >= block[1])) {
    const counts = countIsolated(native, block, bytes);
    if (counts.huge > 0) return counts;
  }
  return countIsolated(native, pages, bytes);
}

function exactRuns(native: Native, [start, end]: Span): PageRun[] | undefined {
  try {
    const { runs, exact } = classifyPages('self', down(start, native.pageBytes), up(end, native.pageBytes));
    // A page that is being migrated looks swapped there. smaps tells the two apart.
    return exact && !runs.some(({ kind }) => kind === 'swapped') ? runs : undefined;
  } catch {
    return undefined;
  }
}

/** @throws where /proc cannot be read. */
export function takeCensus(native: Native, [start, end]: Span): Census {
  const bodyStart = clamp(up(start, native.hugeBytes), start, end);
  const bodyEnd = clamp(down(end, native.hugeBytes), bodyStart, end);
  const runs = exactRuns(native, [start, end]);
  const mappings = runs ? [] : readMappings('self');
  const count = (span: Span): Counts => (runs ? countRuns(runs, span) : countBySmaps(native, mappings, span));
  const bodySpan: Span = [bodyStart, bodyEnd];
  return { body: count(bodySpan), bodySpan, ends: sum([count([start, bodyStart]), count([bodyEnd, end])]) };
}
