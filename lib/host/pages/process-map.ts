import { HugePagesError } from '../../common/errors';
import type { Mapping } from '../parse/mapping';
import type { Pid } from '../process/smaps-file';
import { classifyPages } from './classify';
import { type PageMap, type PageRun, RunList } from './runs';

export interface MappingWithRuns extends Mapping {
  runs?: PageRun[];
}

/** The kernel's half of the address space, where [vsyscall] lies, cannot be scanned. */
const USER_LIMIT = 1n << 63n;

function tryClassify(pid: Pid, mappings: readonly Mapping[]): PageMap | undefined {
  const last = mappings.findLast(({ end }) => end < USER_LIMIT);
  try {
    return last && classifyPages(pid, mappings[0]!.start, last.end, mappings);
  } catch (error) {
    if (error instanceof HugePagesError) return undefined;
    throw error;
  }
}

/** Gives each mapping of a running process its runs, from one scan. Without a pagemap there are none. */
export function addRuns(pid: Pid, mappings: readonly Mapping[]): { mappings: MappingWithRuns[]; exact?: boolean } {
  const pages = tryClassify(pid, mappings);
  if (!pages) return { mappings: [...mappings] };
  let next = 0;
  const withRuns = mappings.map((mapping) => {
    const own = new RunList(mapping.start, mapping.end);
    for (let run; (run = pages.runs[next]); next++) {
      const end = run.start + BigInt(run.bytes);
      own.add(run.start, end, run.kind);
      if (end > mapping.end) break;
    }
    return { ...mapping, runs: own.finish() };
  });
  return { mappings: withRuns, exact: pages.exact };
}
