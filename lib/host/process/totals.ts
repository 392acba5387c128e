// Sums over mappings, in which a size that the text does not give stays unknown.
import { formatBytes, formatPercent } from '../../common/sizes';
import { present } from '../files/host-files';
import { hugeBytesOf, type SizeField } from '../parse/mapping';
import type { LooseFields } from '../parse/smaps';

/** Sums over mappings. A size that the kernel does not report is absent. */
export interface MemoryTotals {
  /** Without hugetlb, as the kernel counts it. */
  rssBytes: number;
  anonymousBytes?: number;
  anonHugeBytes?: number;
  shmemHugeBytes?: number;
  fileHugeBytes?: number;
  hugetlbBytes?: number;
  swapBytes?: number;
  /** The anonymous, shmem and file huge bytes together. */
  hugeBytes: number;
  /** `hugeBytes` over `rssBytes`, from 0 to 1. */
  coverage: number;
}

export type KnownTotals = Partial<MemoryTotals>;

export function tellsHuge({ anonHugeBytes, shmemHugeBytes, fileHugeBytes }: KnownTotals | LooseFields): boolean {
  return (anonHugeBytes ?? shmemHugeBytes ?? fileHugeBytes) !== undefined;
}

/** For text that somebody may have cut down. The coverage is known only if the two sums are of the same entries. */
export function knownTotalsOf(entries: readonly LooseFields[]): KnownTotals {
  const sum = (...fields: SizeField[]): number | undefined => {
    const sizes = fields.flatMap((field) => entries.flatMap((entry) => entry[field] ?? []));
    return sizes.length > 0 ? sizes.reduce((total, size) => total + size) : undefined;
  };
  const sizes = {
    rssBytes: entries.length === 0 ? 0 : sum('rssBytes'),
    anonymousBytes: sum('anonymousBytes'),
    anonHugeBytes: sum('anonHugeBytes'),
    shmemHugeBytes: sum('shmemHugeBytes'),
    fileHugeBytes: sum('fileHugeBytes'),
    hugetlbBytes: sum('sharedHugetlbBytes', 'privateHugetlbBytes'),
    swapBytes: sum('swapBytes'),
  };
  const hugeBytes = tellsHuge(sizes) || entries.length === 0 ? hugeBytesOf(sizes) : undefined;
  const isPaired = entries.every((entry) =>
    entry.rssBytes === undefined ? hugeBytesOf(entry) === 0 : tellsHuge(entry) || entry.rssBytes === 0,
  );
  const isKnown = isPaired && hugeBytes !== undefined && sizes.rssBytes !== undefined;
  return present({ ...sizes, hugeBytes, coverage: isKnown ? hugeBytes / (sizes.rssBytes || Infinity) : undefined });
}

/** For a kernel's own whole file, which leaves out huge pages only if it has none. */
export function totalsOf(entries: readonly LooseFields[]): MemoryTotals {
  const { rssBytes = 0, hugeBytes = 0, ...rest } = knownTotalsOf(entries);
  return { rssBytes, ...rest, hugeBytes, coverage: hugeBytes / (rssBytes || Infinity) };
}

export function describeCoverage({ rssBytes, hugeBytes, coverage }: KnownTotals): string {
  const [resident, huge] = [rssBytes, hugeBytes].map((bytes) => (bytes === undefined ? undefined : formatBytes(bytes)));
  if (coverage !== undefined) return `${huge} of ${resident} resident is on huge pages (${formatPercent(coverage)})`;
  if (huge && resident)
    return `at least ${huge} is on huge pages and at least ${resident} is resident; the share is unknown`;
  if (huge) return `${huge} is on huge pages; the RSS, and so the share, is unknown`;
  return resident
    ? `${resident} is resident; how much of it is on huge pages is unknown`
    : 'the RSS and the huge pages are unknown';
}
