import { closeSync, openSync } from 'node:fs';
import { liveFiles } from '../files/host-files';
import { hostAddon } from '../native';
import type { Mapping } from '../parse/mapping';
import { type Pid, readMappings, unreadableProcess } from '../process/smaps-file';
import { inferPages } from './infer';
import { type PageKind, type PageMap, RunList } from './runs';

const PAGE_IS_SWAPPED = 1n << 4n;
const PAGE_IS_PFNZERO = 1n << 5n;
const PAGE_IS_HUGE = 1n << 6n;

function kindOf(categories: bigint): PageKind {
  if (categories & PAGE_IS_SWAPPED) return 'swapped';
  if (categories & PAGE_IS_PFNZERO) return 'zero';
  return categories & PAGE_IS_HUGE ? 'huge' : 'small';
}

function scanPages(pagemap: number, start: bigint, end: bigint): PageMap | undefined {
  const words = hostAddon()?.scanPagemap(pagemap, start, end);
  if (typeof words !== 'object') return undefined;
  const runs = new RunList(start, end);
  for (let i = 0; i < words.length; i += 3) runs.add(words[i]!, words[i + 1]!, kindOf(words[i + 2]!));
  return { runs: runs.finish(), exact: true };
}

function openPagemap(pid: Pid): number {
  try {
    return openSync(`/proc/${pid}/pagemap`, 'r');
  } catch {
    throw unreadableProcess(liveFiles, pid, 'pagemap');
  }
}

/**
 * What backs each page from `start` to `end`, which are page-aligned. It needs no root for one's own processes.
 * Before Linux 6.7, or without the addon, it reads smaps too: a caller that has it may pass the `mappings`.
 * @throws `ERR_HUGEPAGES_UNREADABLE` where the process is gone or forbidden, or /proc is hidden.
 */
export function classifyPages(pid: Pid, start: bigint, end: bigint, mappings?: readonly Mapping[]): PageMap {
  const pagemap = openPagemap(pid);
  try {
    return scanPages(pagemap, start, end) ?? inferPages(pagemap, start, end, mappings ?? readMappings(pid));
  } finally {
    closeSync(pagemap);
  }
}
