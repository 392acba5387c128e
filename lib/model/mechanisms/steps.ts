// Collapse, split, fault and walk are generators. Each yields before it takes a lock or touches what other threads
// share, and says what it is about to do. The model has one CPU, and runs each of them straight to its end. The
// explorer in locking/ runs several at once, and switches between them at every yield.

/** `pmd` is the page table lock, of a PMD entry and of the PTEs below it alike. `page` is the folio's own lock. */
export type Lock = 'mmap_sem' | 'anon_vma' | 'page' | 'pmd';

/**
 * What a thread does next. The code up to its next yield is part of the step, and cannot be interrupted. After `check`
 * it may read the page table, after `work` anything, and after taking or dropping a lock nothing that is shared.
 */
export type Step =
  | { kind: 'lock'; lock: Lock; isShared?: boolean; does?: string }
  | { kind: 'unlock'; lock: Lock }
  | { kind: 'check' }
  /** `needs` is what the thread believes the PMD to hold. It is a bug if that is no longer so. */
  | { kind: 'work'; does: string; needs?: 'huge' | 'table' };

export type Steps<Result = void> = Generator<Step, Result, void>;

export const LOCK = {
  mmapToRead: { kind: 'lock', lock: 'mmap_sem', isShared: true },
  mmapToWrite: { kind: 'lock', lock: 'mmap_sem' },
  anonVma: { kind: 'lock', lock: 'anon_vma' },
  page: { kind: 'lock', lock: 'page' },
  pmd: { kind: 'lock', lock: 'pmd' },
} satisfies Record<string, Step>;

export const UNLOCK = {
  mmap: { kind: 'unlock', lock: 'mmap_sem' },
  anonVma: { kind: 'unlock', lock: 'anon_vma' },
  page: { kind: 'unlock', lock: 'page' },
  pmd: { kind: 'unlock', lock: 'pmd' },
} satisfies Record<string, Step>;

export const CHECK_PMD: Step = { kind: 'check' };

/** migration_entry_wait: whoever put the entry there holds the page's lock until it is gone. */
export const WAIT_FOR_MIGRATION: Step = { ...LOCK.page, isShared: true, does: 'waits on a migration entry' };

export function work(does: string, needs?: 'huge' | 'table'): Step {
  return { kind: 'work', does, needs };
}

/** Runs the steps with no other thread in between, so that every lock is free. */
export function finish<Result>(steps: Steps<Result>): Result {
  for (;;) {
    const next = steps.next();
    if (next.done) return next.value;
  }
}
