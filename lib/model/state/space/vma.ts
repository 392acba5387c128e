import type { Protection } from '../../terms/types';
import type { AddressSpace } from './address-space';
import type { Owner } from './rmap';
import type { ShmemFile } from './shmem-file';

/** Ties anonymous pages to the mappings that may hold them. A mapping gets one when it first needs a page. */
export interface AnonVma {
  /** Shared with every copy that fork has made. */
  readonly root: Owner;
  readonly isInherited: boolean;
}

/** The part of vm_flags that a program can change. Mappings merge only if all of it is equal. */
export interface VmaFlags {
  readonly protection: Protection;
  readonly advice: 'hugepage' | 'nohugepage' | undefined;
  readonly dontFork: boolean;
  /** VM_ACCOUNT: charged against the overcommit limit. */
  readonly accounted: boolean;
}

export function sameFlags(one: VmaFlags, other: VmaFlags): boolean {
  return (
    one.protection === other.protection &&
    one.advice === other.advice &&
    one.dontFork === other.dontFork &&
    one.accounted === other.accounted
  );
}

/** One mapping: a line of /proc/PID/maps. `start` and `end` are page numbers. */
export class Vma {
  anonVma: AnonVma | undefined = undefined;
  file: ShmemFile | undefined = undefined;
  isHugetlb = false;
  /** A hugetlb mapping was promised its pages at mmap; a child's copy of it was not. */
  ownsReservation = false;
  /** The parent took a hugetlb page away from this child, which may fault no more. */
  lostHugetlbPage = false;

  /** `offset` is vm_pgoff: the index of the first page in the file or, if anonymous, its first address. */
  constructor(
    readonly space: AddressSpace,
    public start: number,
    public end: number,
    public offset: number,
    public flags: VmaFlags,
  ) {}

  get isAnonymous(): boolean {
    return this.file === undefined && !this.isHugetlb;
  }

  get isWritable(): boolean {
    return this.flags.protection === 'rw';
  }

  /** What reverse mapping finds this mapping through. */
  get owner(): Owner | undefined {
    return this.file ?? this.anonVma?.root;
  }

  indexOf(page: number): number {
    return this.offset + page - this.start;
  }

  pageOf(index: number): number {
    return this.start + index - this.offset;
  }

  contains(start: number, end: number): boolean {
    return this.start <= start && end <= this.end;
  }

  /** A mapping of the same thing, not yet in any address space's list. */
  copy(space: AddressSpace, start: number, end: number, offset: number): Vma {
    return Object.assign(new Vma(space, start, end, offset, this.flags), {
      anonVma: this.anonVma,
      file: this.file,
      isHugetlb: this.isHugetlb,
      ownsReservation: this.ownsReservation,
      lostHugetlbPage: this.lostHugetlbPage,
    });
  }
}
