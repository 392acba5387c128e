import type { Why } from '../../state/trace';
import type { Errno } from '../../terms/errors';

/** How an attempt to collapse one slot ended: the SCAN_ codes of mm/khugepaged.c. */
export interface CollapseResult extends Why {
  /** What MADV_COLLAPSE makes of a failure. */
  errno?: Errno;
  /** MADV_COLLAPSE does not go on to the next slot. */
  isFinal?: boolean;
  counter?: string;
}

function failure(reason: string, why: string, more: Partial<CollapseResult> = {}): CollapseResult {
  return { reason, message: `not collapsed: ${why}`, errno: 'EINVAL', ...more };
}

export const COLLAPSE = {
  done: { reason: 'collapsed', message: 'collapsed into a new huge page' },
  remapped: { reason: 'remapped', message: 'the file has a huge page here: its PTEs make way for a PMD' },
  alreadyHuge: { reason: 'already-huge', message: 'already a huge page' },
  empty: failure('empty', 'nothing has been touched here', { isFinal: true }),
  tooManyNone: failure('max-ptes-none', 'more pages are missing than max_ptes_none allows', {
    counter: 'thp_scan_exceed_none_pte',
  }),
  tooManySwapped: failure('max-ptes-swap', 'more pages are in swap than max_ptes_swap allows', {
    counter: 'thp_scan_exceed_swap_pte',
  }),
  tooManyShared: failure('max-ptes-shared', 'more pages are shared than max_ptes_shared allows', {
    counter: 'thp_scan_exceed_share_pte',
  }),
  shared: failure('shared', 'a page is shared with another process'),
  compound: failure('compound', 'a page is part of a huge page that has not been split'),
  pinned: failure('pinned', 'a page is pinned', { errno: 'EAGAIN' }),
  readOnly: failure('read-only', 'no PTE is writable, as after a fork or with only zero pages'),
  idle: failure('not-referenced', 'too few pages have been used lately'),
  justSwappedIn: failure('swapped-in', 'a page has only just come back from swap', { errno: 'EAGAIN' }),
  noPmdTable: failure('not-mapped', 'the file has a huge page here, but the process has no table to put its PMD in'),
  noPtes: failure('not-mapped', 'the file has a huge page now, but this process had no PTEs for it to replace', {
    isFinal: true,
  }),
  noHugePage: failure('no-huge-page', 'no huge page could be allocated', { errno: 'ENOMEM', isFinal: true }),
  noMemory: failure('no-memory', 'there is no memory to swap its pages in', { errno: 'ENOMEM', isFinal: true }),
} as const satisfies Record<string, CollapseResult>;
