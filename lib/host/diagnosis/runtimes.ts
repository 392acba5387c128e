// How to make a program ask for huge pages depends on what manages its memory. Its mapped files give that away.
import type { Mapping } from '../parse/mapping';

export interface Runtime {
  /** A sentence on how to make it ask. */
  advice: string;
  fix?: string;
}

export const NODE: Runtime = {
  advice: 'Restart it as shown, with your own command in place of `node app.js`.',
  fix: 'hugepages run -- node app.js',
};

const GLIBC: Runtime = {
  advice:
    'If the memory comes from malloc, restart the program as shown, which needs glibc 2.35. A program that maps its own heap needs an option of its own, or the always mode.',
  fix: 'GLIBC_TUNABLES=glibc.malloc.hugetlb=1 PROGRAM',
};

const RUNTIMES: [file: RegExp, runtime: Runtime][] = [
  [/\/(?:node|nodejs|libnode\.so[.\d]*)(?: \(deleted\))?$/, NODE],
  [/\/libjvm\.so/, { advice: 'Restart Java with -XX:+UseTransparentHugePages.' }],
  [/\/libjemalloc/, { advice: 'It uses jemalloc; restart it as shown.', fix: 'MALLOC_CONF=thp:always PROGRAM' }],
];

export function runtimeOf(mappings: readonly Mapping[]): Runtime {
  return RUNTIMES.find(([file]) => mappings.some(({ name }) => file.test(name)))?.[1] ?? GLIBC;
}
