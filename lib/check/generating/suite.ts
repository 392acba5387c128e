import type { Advice, Scenario, Span, Step } from '../../model/scenario/types';
import type { Geometry } from '../running/layout';

/** The main rules that an ordinary process can see. They name no setting, so they run on any machine. */
export function curatedSuite({ pageBytes, hugePageBytes }: Geometry): Scenario[] {
  const all: Span = { region: 'a' };
  const first: Span = { region: 'a', offset: 0, length: hugePageBytes };
  const second: Span = { region: 'a', offset: hugePageBytes, length: hugePageBytes };
  const onePage: Span = { region: 'a', offset: pageBytes, length: pageBytes };
  const allButOnePage: Span = { region: 'a', offset: pageBytes, length: hugePageBytes - pageBytes };

  const map = { op: 'mmap', region: 'a', size: 2 * hugePageBytes } as const;
  const write = (span: Span): Step => ({ op: 'write', ...span });
  const read = (span: Span): Step => ({ op: 'read', ...span });
  const advise = (advice: Advice, span: Span): Step => ({ op: 'madvise', ...span, advice });
  const inChild = (step: Step): Step => ({ ...step, in: 'child' });
  const fork: Step = { op: 'fork' };
  const reap: Step = { op: 'reap' };
  const collapse = advise('collapse', all);
  const advised = [map, advise('hugepage', all)];
  const huge = [...advised, write(all)];
  const small = [map, advise('nohugepage', all), write(all), advise('hugepage', all)];
  const shared: Step[] = [{ ...map, backing: 'shared' }, write(all)];

  const suite: Record<string, Step[]> = {
    'a fault without advice': [map, write(onePage), write(second)],
    'one byte takes a huge page': [...advised, write(onePage)],
    'advice splits and merges mappings': [
      map,
      advise('hugepage', first),
      advise('nohugepage', second),
      write(all),
      advise('hugepage', second),
    ],
    'an unaligned mapping': [{ ...map, skew: pageBytes }, advise('hugepage', all), write(all)],
    'a mapping short of a huge page': [
      { ...map, size: hugePageBytes - pageBytes },
      advise('hugepage', all),
      write(all),
    ],
    'a read, then a write': [...advised, read(all), write(onePage)],
    populate: [...advised, advise('populate_read', first), advise('populate_write', all)],
    'populate stops at a hole': [map, { op: 'munmap', ...onePage }, advise('populate_write', all)],
    'merging with an untouched neighbour': [
      map,
      advise('nohugepage', onePage),
      write(onePage),
      advise('hugepage', all),
    ],
    'merging after mprotect of untouched memory': [
      map,
      { op: 'mprotect', ...second, prot: 'none' },
      write(first),
      { op: 'mprotect', ...all, prot: 'r' },
    ],
    'an inaccessible huge page is still counted': [...huge, { op: 'mprotect', ...all, prot: 'none' }],
    'a leftover page table': [
      ...small,
      advise('dontneed', allButOnePage),
      write(first),
      advise('dontneed', second),
      write(second),
    ],
    'a hole punched by munmap': [...huge, { op: 'munmap', ...onePage }, write(all), collapse],
    'a hole punched by dontneed': [...huge, advise('dontneed', onePage), write(onePage), advise('dontneed', all)],
    'mprotect of a whole and of a part': [
      ...huge,
      { op: 'mprotect', ...second, prot: 'r' },
      { op: 'mprotect', ...onePage, prot: 'none' },
      read(all),
    ],
    'a split mapping is unmapped whole': [
      ...huge,
      { op: 'mprotect', ...onePage, prot: 'r' },
      { op: 'mprotect', ...all, prot: 'rw' },
      { op: 'munmap', ...all },
    ],
    'copy-on-write in the parent': [...huge, fork, write(onePage), reap, write(all)],
    'copy-on-write in the child': [
      ...huge,
      fork,
      inChild(write(onePage)),
      inChild(advise('dontneed', second)),
      write(all),
      reap,
    ],
    'the last owner reuses a split page': [
      ...huge,
      fork,
      { op: 'mprotect', ...onePage, prot: 'r' },
      { op: 'mprotect', ...all, prot: 'rw' },
      reap,
      write(all),
    ],
    dontfork: [...huge, advise('dontfork', second), fork, write(all), inChild(read(all))],
    'collapse of small pages': [...small, collapse, collapse],
    'collapse of nothing, then of one page': [map, collapse, write(onePage), collapse],
    'collapse against advice': [map, advise('nohugepage', all), write(all), collapse],
    'collapse after fork': [...small, fork, collapse, inChild(collapse)],
    'MADV_FREE of a part splits': [...huge, advise('free', onePage), advise('free', second)],
    'a split drops zero-filled pages': [...advised, write({ ...all, length: pageBytes }), advise('free', onePage)],
    'an aligned move keeps huge pages': [...huge, { op: 'mremap', ...all, to: 'b' }],
    'an unaligned move splits them': [...huge, { op: 'mremap', ...all, to: 'b', skew: pageBytes }],
    'a move of several mappings': [...huge, advise('nohugepage', second), { op: 'mremap', ...all, to: 'b' }],
    'growing and shrinking in place': [
      ...huge,
      { op: 'mremap', ...all, size: 3 * hugePageBytes },
      write(all),
      { op: 'mremap', ...all, size: pageBytes },
    ],
    'prctl disables huge pages': [
      ...advised,
      { op: 'prctl', thp: 'disable' },
      write(first),
      collapse,
      fork,
      { op: 'prctl', thp: 'enable' },
      write(second),
    ],
    'prctl spares advised memory': [
      map,
      advise('hugepage', first),
      { op: 'prctl', thp: 'except-advised' },
      write(all),
      collapse,
    ],
    'a pin blocks collapse': [...small, { op: 'pin', ...onePage }, collapse, { op: 'unpin' }, collapse],
    'a pinned page refuses to split': [
      ...huge,
      { op: 'pin', ...onePage },
      advise('free', onePage),
      { op: 'unpin' },
      advise('free', onePage),
    ],
    'fork copies a pinned page': [...huge, { op: 'pin', ...onePage }, fork, write(all)],
    'shared anonymous memory': [
      { ...map, backing: 'shared' },
      advise('hugepage', all),
      write(all),
      fork,
      inChild(read(first)),
      collapse,
    ],
    'collapse of shared memory that the child never touched': [...shared, fork, inChild(collapse)],
    'advice against a huge page that the file has': [
      ...shared,
      collapse,
      fork,
      inChild(advise('nohugepage', all)),
      inChild(read(first)),
    ],
    'a hole punched in a memfd': [
      { ...map, backing: 'memfd' },
      write(all),
      collapse,
      advise('remove', onePage),
      write({ ...all, offset: hugePageBytes - pageBytes, length: pageBytes }),
      read(all),
    ],
    'a memfd shorter than its mapping': [
      { ...map, backing: 'memfd', fileSize: hugePageBytes + pageBytes },
      write(all),
      collapse,
    ],
    'SysV memory': [
      { ...map, backing: 'sysv' },
      write(first),
      collapse,
      { op: 'mprotect', ...onePage, prot: 'r' },
      read(first),
    ],
    'parts of a SysV mapping merge': [
      { ...map, size: 3 * hugePageBytes, backing: 'sysv' },
      advise('nohugepage', first),
      advise('nohugepage', second),
    ],
    'a pin of SysV memory': [
      { ...map, backing: 'sysv' },
      { op: 'pin', ...onePage },
    ],
  };
  return Object.entries(suite).map(([name, steps]) => ({ name, steps }));
}
