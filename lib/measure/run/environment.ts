// The environment that puts a command, and the Node processes that it starts, on huge pages.
import { join } from 'node:path';

export const TUNABLE = 'glibc.malloc.hugetlb=1';
export const REGISTER_PATH = join(__dirname, '..', '..', 'register', 'index.js');

/** The value of GLIBC_TUNABLES with malloc's huge pages on, and the user's other tunables kept. */
export function withTunable(tunables = ''): string {
  const others = tunables.split(':').filter((tunable) => tunable && !tunable.startsWith('glibc.malloc.hugetlb='));
  return [...others, TUNABLE].join(':');
}

/** The value of NODE_OPTIONS that loads the files before anything that the user's own options load. */
export function withPreloads(paths: readonly string[], options = ''): string {
  const flags = paths.map((path) => `--require "${path.replace(/["\\]/g, '\\$&')}"`);
  return [...flags.filter((flag) => !options.includes(flag)), options].join(' ').trim();
}

/** What `hugepages run` adds to this process's environment. A value that the user gave the tunable stands. */
export function hugePagesEnvironment(...furtherPreloads: string[]): Record<string, string> {
  const { GLIBC_TUNABLES: tunables = '', NODE_OPTIONS: options } = process.env;
  return {
    GLIBC_TUNABLES: /(^|:)glibc\.malloc\.hugetlb=/.test(tunables) ? tunables : withTunable(tunables),
    NODE_OPTIONS: withPreloads([REGISTER_PATH, ...furtherPreloads], options),
  };
}
