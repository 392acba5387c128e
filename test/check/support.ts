import { readdirSync, readFileSync } from 'node:fs';
import { release } from 'node:os';
import { join } from 'node:path';
import { tryAddon } from '../../lib/addon/load';
import { needHugePages as needAnyHugePages } from '../support/needs';

export const fixturePath = join(__dirname, 'fixtures', 'recordings-v1.jsonl');

export const readLines = (path) =>
  readFileSync(path, 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

export const map = { op: 'mmap', region: 'a', size: '4M' };
export const advise = (advice, span = {}) => ({ op: 'madvise', region: 'a', advice, ...span });
export const write = { op: 'write', region: 'a' };
export const hugeSteps = [map, advise('hugepage'), write];

/** Skips the test unless the runner's addon loads, and advised memory gets huge pages of 2 MiB. */
export function needHugePages(context) {
  const { problem } = tryAddon('check');
  context.skip(problem !== undefined, problem);
  needAnyHugePages(context, { sizeBytes: 2 ** 21 });
}

/** Skips the test on a kernel that the model makes no claim to match. */
export function needModelledKernel(context) {
  needHugePages(context);
  context.skip(!/^6\.(1|12|18)\./.test(release()), `Linux ${release()} has no profile of its own`);
}

function readOrNothing(read) {
  try {
    return read();
  } catch {
    return ''; // The process has gone.
  }
}

/** The running processes that have `text` in their environment. */
export function processesMarked(text) {
  const isMarked = (pid) => readOrNothing(() => readFileSync(`/proc/${pid}/environ`, 'latin1')).includes(text);
  return readdirSync('/proc').filter((name) => /^\d+$/.test(name) && isMarked(name));
}
