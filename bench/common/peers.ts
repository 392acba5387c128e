// The other ways to put a Node program's memory on huge pages. Each is chosen by the environment of a process.
import { existsSync } from 'node:fs';
import { join } from 'node:path';

export interface Peer {
  name: string;
  env: Record<string, string>;
}

const LIBRARY_FOLDERS = ['/usr/lib/x86_64-linux-gnu', '/usr/lib/aarch64-linux-gnu', '/usr/lib64', '/usr/lib'];

function preloaded(name: string, file: string, debianPackage: string, env: Peer['env']): Peer[] {
  const path = LIBRARY_FOLDERS.map((folder) => join(folder, file)).find(existsSync);
  if (path !== undefined) return [{ name, env: { ...env, LD_PRELOAD: path } }];
  console.log(`${name} is left out: install ${debianPackage}`);
  return [];
}

/** Those that are installed. */
export const peers: Peer[] = [
  { name: 'glibc', env: { GLIBC_TUNABLES: 'glibc.malloc.hugetlb=1' } },
  ...preloaded('jemalloc', 'libjemalloc.so.2', 'libjemalloc2', { MALLOC_CONF: 'thp:always' }),
  ...preloaded('mimalloc', 'libmimalloc.so.2', 'libmimalloc2.0', { MIMALLOC_LARGE_OS_PAGES: '1' }),
];

export function isPeer(name: string): boolean {
  return peers.some((peer) => peer.name === name);
}
