// What is behind a mapping. That decides which setting governs its huge pages.
import type { TmpfsMount } from '../machine/mounts';
import type { Mapping } from '../parse/mapping';

export type Backing =
  | { kind: 'anonymous' | 'file' | 'hugetlb' | 'device' }
  /** Without `mount` it is a memfd, System V memory or a shared anonymous mapping. */
  | { kind: 'shmem'; mount?: TmpfsMount | 'unknown' };

const INTERNAL_SHMEM = /^(?:\/memfd:|\/SYSV[\da-f]{8}|\[anon_shmem:|\/dev\/zero|$)/;

export function backingOf(mapping: Mapping, tmpfs: readonly TmpfsMount[]): Backing {
  const { name, flags = [], permissions } = mapping;
  const hugetlbBytes = (mapping.privateHugetlbBytes ?? 0) + (mapping.sharedHugetlbBytes ?? 0);
  if (flags.includes('ht') || hugetlbBytes > 0 || name.startsWith('/anon_hugepage')) return { kind: 'hugetlb' };
  if (flags.some((flag) => ['io', 'pf', 'mm'].includes(flag))) return { kind: 'device' };
  if (permissions.endsWith('p') && (!name.startsWith('/') || name === '/dev/zero')) return { kind: 'anonymous' };
  if (INTERNAL_SHMEM.test(name)) return { kind: 'shmem' };
  const [mount] = tmpfs.filter(({ path }) => name.startsWith(`${path}/`)).sort((a, b) => b.path.length - a.path.length);
  if (name.startsWith('/dev/shm/')) return { kind: 'shmem', mount: mount?.path === '/dev/shm' ? mount : 'unknown' };
  if (name.startsWith('/dev/')) return { kind: 'device' };
  return mount ? { kind: 'shmem', mount } : { kind: 'file' };
}
