// The words that programs and scenarios use for a machine and its calls.

export type KernelVersion = '4.12' | '5.15' | '6.1' | '6.6' | '6.12' | '6.18';

/** Bytes, or a string such as `"8M"`. */
export type Size = number | string;

export type Advice =
  | 'hugepage'
  | 'nohugepage'
  | 'dontneed'
  | 'collapse'
  | 'populate_read'
  | 'populate_write'
  | 'pageout'
  | 'free'
  | 'remove'
  | 'dontfork'
  | 'dofork';

/** For posix_fadvise. */
export type FileAdvice = 'normal' | 'random' | 'sequential' | 'willneed' | 'dontneed' | 'noreuse';

export type Protection = 'none' | 'r' | 'rw';

export type TmpfsPolicy = 'always' | 'never' | 'within_size' | 'advise';

/** `anonymous` and `hugetlb` are private; the rest are MAP_SHARED mappings of a new shmem file, from its offset 0. */
export type Backing = 'anonymous' | 'shared' | 'memfd' | 'sysv' | 'tmpfs' | 'hugetlb';

/** What no file tells about a kernel. */
export interface Traits {
  /** False for a kernel that never maps a zero page, so that a read fault allocates. */
  zeroPage?: boolean;
}

export interface Machine {
  memory?: Size;
  swap?: Size;
  pageSize?: Size;
  hugePageSize?: Size;
  hugetlbPages?: number;
}
