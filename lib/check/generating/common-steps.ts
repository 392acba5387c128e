import type { Advice, Protection, Span, Step } from '../../model';
import type { Geometry } from '../running/layout';

/** Short names for writing scenarios on one region that is two huge pages long. */
export interface CommonSteps {
  all: Span;
  /** The first huge page of the region. */
  first: Span;
  second: Span;
  /** The second small page, which is a tail page of the first huge page. */
  onePage: Span;
  /** The first huge page without its head. */
  allButOnePage: Span;
  map: Extract<Step, { op: 'mmap' }>;
  write: (span: Span) => Step;
  read: (span: Span) => Step;
  advise: (advice: Advice, span: Span) => Step;
  protect: (prot: Protection, span: Span) => Step;
  inChild: (step: Step) => Step;
  fork: Step;
  reap: Step;
  collapse: Step;
  /** Maps the region with MADV_HUGEPAGE, and leaves it untouched. */
  advised: Step[];
  /** Fills the region with huge pages. */
  huge: Step[];
  /** Fills the region with small pages that may be collapsed. */
  small: Step[];
  /** Fills the region as shared anonymous memory. */
  shared: Step[];
}

export function commonSteps({ pageBytes, hugePageBytes }: Geometry): CommonSteps {
  const all = { region: 'a' };
  const map = { op: 'mmap', region: 'a', size: 2 * hugePageBytes } as const;
  const write = (span: Span): Step => ({ op: 'write', ...span });
  const advise = (advice: Advice, span: Span): Step => ({ op: 'madvise', ...span, advice });
  const advised = [map, advise('hugepage', all)];
  return {
    all,
    first: { ...all, offset: 0, length: hugePageBytes },
    second: { ...all, offset: hugePageBytes, length: hugePageBytes },
    onePage: { ...all, offset: pageBytes, length: pageBytes },
    allButOnePage: { ...all, offset: pageBytes, length: hugePageBytes - pageBytes },
    map,
    write,
    read: (span) => ({ op: 'read', ...span }),
    advise,
    protect: (prot, span) => ({ op: 'mprotect', ...span, prot }),
    inChild: (step) => ({ ...step, in: 'child' }),
    fork: { op: 'fork' },
    reap: { op: 'reap' },
    collapse: advise('collapse', all),
    advised,
    huge: [...advised, write(all)],
    small: [map, advise('nohugepage', all), write(all), advise('hugepage', all)],
    shared: [{ ...map, backing: 'shared' }, write(all)],
  };
}
