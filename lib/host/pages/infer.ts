// Without PAGEMAP_SCAN, pagemap says which pages are present and smaps says how many of a mapping's are huge or shared.
// Where the counts leave one arrangement the answer is exact. Otherwise they are spread evenly.
import { GiB } from '../../common/sizes';
import { hugeBytesOf, type Mapping } from '../parse/mapping';
import { readPmdPolicy } from '../machine/policy';
import { geometryOf } from './geometry';
import { readStretches, type Stretch } from './pagemap';
import { clamp, type PageMap, RunList } from './runs';

/** Reading pagemap costs time for each page, so a larger mapping with nothing resident is taken to be empty. */
const MAX_IDLE_BYTES = BigInt(GiB);

function bytesOf(stretches: readonly Stretch[]): number {
  return stretches.reduce((sum, { start, end }) => sum + Number(end - start), 0);
}

/** Picks `bytes` of the `candidates`, evenly. It is exact if that means all of them or none. */
function pick(candidates: readonly Stretch[], bytes: number): { picked: Set<Stretch>; exact: boolean } {
  const total = bytesOf(candidates);
  const picked = new Set<Stretch>();
  let owed = 0;
  for (const stretch of candidates) {
    const size = Number(stretch.end - stretch.start);
    owed += size * (bytes / total);
    if (owed < size / 2) continue;
    picked.add(stretch);
    owed -= size;
  }
  return { picked, exact: bytes <= 0 || bytes >= total };
}

/** Adds the part of `mapping` from `start` to `end` to `runs`, and returns whether that is exact. */
function inferMapping(
  read: (start: bigint, end: bigint) => Stretch[],
  mapping: Mapping,
  [start, end]: [bigint, bigint],
  runs: RunList,
): boolean {
  const { rssBytes = 0, swapBytes = 0, sharedCleanBytes = 0, sharedDirtyBytes = 0 } = mapping;
  const isHugetlb = mapping.flags?.includes('ht') === true;
  if (rssBytes + swapBytes === 0 && !isHugetlb && end - start > MAX_IDLE_BYTES) return mapping.permissions[0] !== 'r';

  const hugeBytes = hugeBytesOf(mapping);
  const sharedBytes =
    mapping.inode === 0n && mapping.name !== '[vdso]' ? sharedCleanBytes + sharedDirtyBytes : Infinity;
  // A count that is neither nothing nor everything must be compared with the whole mapping.
  const isMixed = (hugeBytes > 0 && hugeBytes < rssBytes) || (sharedBytes > 0 && sharedBytes < Infinity);
  const stretches = isMixed ? read(mapping.start, mapping.end) : read(start, end);

  // The zero page looks shared in pagemap, but smaps does not count it.
  const shared = stretches.filter(({ state }) => state === 'shared');
  const zero = pick(shared, bytesOf(shared) - sharedBytes);
  const blocks = stretches.filter((stretch) => stretch.mayBeHuge && !zero.picked.has(stretch));
  const huge = pick(blocks, hugeBytes);

  let exact = true;
  for (const stretch of stretches) {
    if (stretch.end <= start || stretch.start >= end) continue;
    if (stretch.state === 'swapped') runs.add(stretch.start, stretch.end, 'swapped');
    else if (zero.picked.has(stretch)) runs.add(stretch.start, stretch.end, 'zero');
    else runs.add(stretch.start, stretch.end, isHugetlb || huge.picked.has(stretch) ? 'huge' : 'small');
    exact &&= (zero.exact || stretch.state !== 'shared') && (huge.exact || !stretch.mayBeHuge);
  }
  return exact;
}

export function inferPages(pagemap: number, start: bigint, end: bigint, mappings: readonly Mapping[]): PageMap {
  const geometry = geometryOf(mappings, readPmdPolicy().pmdSizeBytes);
  const read = (from: bigint, to: bigint): Stretch[] => readStretches(pagemap, from, to, geometry);
  // Whole blocks, so that a range which covers part of a huge page still sees it as one.
  const block = BigInt(geometry.blockBytes);
  const [from, to] = [(start / block) * block, ((end + block - 1n) / block) * block];
  const runs = new RunList(start, end);
  let exact = true;
  for (const mapping of mappings) {
    if (mapping.end <= start || mapping.start >= end) continue;
    const part: [bigint, bigint] = [clamp(from, mapping.start, mapping.end), clamp(to, mapping.start, mapping.end)];
    exact = inferMapping(read, mapping, part, runs) && exact;
  }
  return { runs: runs.finish(), exact };
}
