import { wrongValue } from '../../common/errors';
import { close, createFile, fadvise, FILE_ADVICE, fileOf, truncate } from '../calls/files';
import { exit, fork } from '../calls/fork';
import { followPage, pin, splitRange, unpin } from '../calls/get-user-pages';
import { ADVICE, madvise } from '../calls/madvise';
import { type MapRequest, mmap, munmap } from '../calls/mmap';
import { movePages } from '../calls/move-pages';
import { mprotect } from '../calls/mprotect';
import { mremap } from '../calls/mremap';
import { withOomKiller } from '../calls/oom';
import { setThpDisable } from '../calls/prctl';
import { touch } from '../mechanisms/fault/access';
import type { System } from '../mechanisms/system';
import { NO_FRAME } from '../state/memory/frames';
import type { AddressSpace } from '../state/space/address-space';
import type { Mount } from '../state/space/shmem-file';
import {
  booleanArgument,
  choiceArgument,
  integerArgument,
  objectArgument,
  sizeArgument,
  stringArgument,
} from '../../common/arguments';
import { KernelError } from '../terms/errors';
import { ADDRESS_SPACE_PAGES } from '../terms/geometry';
import { LIMITS } from '../terms/limits';
import type { Advice, Backing, FileAdvice, Protection, Size } from '../terms/types';
import { contentAt } from '../views/inspect';
import { describeMapping, type MappingInfo } from '../views/mappings';
import { smaps } from '../views/smaps';

export interface MmapOptions {
  /** As with MAP_FIXED: whatever is there is replaced. By default the kernel chooses. */
  address?: number;
  /** `anonymous` by default. */
  backing?: Backing;
  /** For `tmpfs`: a name given to `Kernel.mount`. By default, a tmpfs mounted without `huge=`. */
  mount?: string;
  /** For `memfd` and `tmpfs`. By default the size of the mapping. */
  fileSize?: Size;
  /** From `createFile`: maps that file from its start, in place of `backing`, `mount` and `fileSize`. */
  descriptor?: number;
}

export interface FileOptions extends Pick<MmapOptions, 'mount'> {
  /** `memfd` by default. */
  backing?: 'memfd' | 'tmpfs';
}

type BackingRequest = Omit<MapRequest, 'pages' | 'start'>;

const MMAP_OPTIONS = ['address', 'backing', 'mount', 'fileSize', 'descriptor'];
const BACKINGS = ['anonymous', 'shared', 'memfd', 'sysv', 'tmpfs', 'hugetlb'] as const;

function descriptorArgument(value: unknown): number {
  return integerArgument('descriptor', value, 0, Number.MAX_SAFE_INTEGER);
}

/**
 * A process on a modelled kernel, from `Kernel.spawn` or `fork`. Addresses are in bytes.
 * A call that Linux would fail throws a KernelError, and keeps whatever it had done by then, as in Linux.
 */
export class Process {
  readonly #system: System;
  readonly #space: AddressSpace;

  /** @internal */
  constructor(system: System, space: AddressSpace) {
    this.#system = system;
    this.#space = space;
  }

  get pid(): number {
    return this.#space.pid;
  }

  /** False after `exit`, or once the out-of-memory killer has chosen it. */
  get alive(): boolean {
    return this.#system.spaces.has(this.#space);
  }

  /** Maps readable and writable memory, and returns its address. */
  mmap(size: Size, options: MmapOptions = {}): number {
    const system = this.#system;
    const { address, descriptor, ...newFile } = objectArgument('options', options, MMAP_OPTIONS);
    const start = mmap(system, this.#living(), {
      ...(descriptor === undefined ? this.#newBacking(size, newFile) : this.#openBacking(descriptor, newFile)),
      pages: this.#pages('size', size),
      start: address === undefined ? undefined : this.#alignedPage('address', address),
    });
    return start * system.geometry.pageBytes;
  }

  /** Makes a file in memory and returns its descriptor, which `mmap` takes and children inherit. */
  createFile(size: Size, options: FileOptions = {}): number {
    const { backing = 'memfd', mount } = objectArgument('options', options, ['backing', 'mount']);
    choiceArgument('backing', backing, ['memfd', 'tmpfs']);
    return createFile(this.#system, this.#living(), backing, this.#pages('size', size), this.#mount(backing, mount));
  }

  /** ftruncate, to whole pages. An access past the new end raises SIGBUS. */
  truncate(descriptor: number, size: Size): void {
    const pages = this.#pages('size', size);
    this.#faulting(() => truncate(this.#system, this.#space, descriptorArgument(descriptor), pages));
  }

  /** posix_fadvise. As in Linux, it changes nothing for a file in memory. */
  fadvise(descriptor: number, offset: Size, length: Size, advice: FileAdvice): void {
    sizeArgument('offset', offset);
    sizeArgument('length', length);
    choiceArgument('advice', advice, FILE_ADVICE);
    fadvise(this.#system, this.#living(), descriptorArgument(descriptor));
  }

  /** The file lives on for as long as it is mapped, or open in another process. */
  close(descriptor: number): void {
    close(this.#system, this.#living(), descriptorArgument(descriptor));
  }

  munmap(address: number, length: Size): void {
    const [start, end] = this.#alignedRange(address, length);
    if (start === end) throw new KernelError('EINVAL', 'the length is zero');
    munmap(this.#system, this.#living(), start, end);
  }

  mprotect(address: number, length: Size, protection: Protection): void {
    choiceArgument('protection', protection, ['none', 'r', 'rw']);
    mprotect(this.#system, this.#living(), ...this.#alignedRange(address, length), protection);
  }

  /**
   * Resizes a range in place or, given `to`, moves it there. `'anywhere'` moves it only if it cannot grow where it
   * is, as realloc does. Returns its address.
   */
  mremap(address: number, length: Size, newLength: Size, to?: number | 'anywhere'): number {
    const [start, end] = this.#alignedRange(address, length);
    const target = to === undefined || to === 'anywhere' ? to : this.#alignedPage('to', to);
    const newPages = this.#pages('newLength', newLength);
    return mremap(this.#system, this.#living(), start, end - start, newPages, target) * this.#system.geometry.pageBytes;
  }

  madvise(address: number, length: Size, advice: Advice): void {
    choiceArgument('advice', advice, ADVICE);
    const [start, end] = this.#alignedRange(address, length);
    this.#faulting(() => madvise(this.#system, this.#space, start, end, advice));
  }

  /** Loads from each page of the range, in ascending order. */
  read(address: number, length: Size = 1): void {
    const [start, end] = this.#touchedRange(address, length);
    this.#faulting(() => touch(this.#system, this.#space, start, end));
  }

  /** Stores `value` in each page of the range, in ascending order. One byte stands for the data of a page. */
  write(address: number, length: Size = 1, value = 1): void {
    integerArgument('value', value, 0, 255);
    const [start, end] = this.#touchedRange(address, length);
    this.#faulting(() => touch(this.#system, this.#space, start, end, value));
  }

  /** The byte that a read would find in each page of the range. It causes no fault, and ignores protection. */
  contents(address: number, length: Size = 1): Uint8Array {
    sizeArgument('length', length, 0, LIMITS.workPages * this.#system.geometry.pageBytes);
    const [start, end] = this.#touchedRange(address, length);
    const space = this.#living();
    return new Uint8Array(end - start).map((_, offset) => contentAt(this.#system, space, start + offset));
  }

  /** get_user_pages, for writing. Returns the frame of each page, and holds them until `unpin`. */
  pin(address: number, length: Size = 1): number[] {
    const [start, end] = this.#touchedRange(address, length);
    return this.#faulting(() => pin(this.#system, this.#space, start, end));
  }

  /** Drops every pin of the process. */
  unpin(): void {
    unpin(this.#system, this.#living());
  }

  /** follow_page: the frame behind an address, if it is present. With `split`, FOLL_SPLIT. */
  followPage(address: number, options: { split?: boolean } = {}): number | undefined {
    const split = booleanArgument('split', objectArgument('options', options, ['split']).split ?? false);
    const frame = followPage(this.#system, this.#living(), this.#touchedRange(address, 1)[0], split);
    return frame === NO_FRAME ? undefined : frame;
  }

  /** split_huge_page on each huge page of the range that is not pinned. */
  split(address: number, length: Size = 1): void {
    splitRange(this.#system, this.#living(), ...this.#touchedRange(address, length));
  }

  /** Moves the pages of the range to other frames, as move_pages does. Fails with EBUSY at a pinned one. */
  migrate(address: number, length: Size = 1): void {
    movePages(this.#system, this.#living(), ...this.#touchedRange(address, length));
  }

  /** PR_SET_THP_DISABLE. */
  prctl(thp: 'enable' | 'disable' | 'except-advised'): void {
    choiceArgument('thp', thp, ['enable', 'disable', 'except-advised']);
    setThpDisable(this.#system, this.#living(), thp);
  }

  fork(): Process {
    return new Process(this.#system, fork(this.#system, this.#living()));
  }

  /** Does nothing if the process has ended already. */
  exit(): void {
    if (this.alive) exit(this.#system, this.#space);
  }

  /** Each mapping, in order of address. */
  mappings(): MappingInfo[] {
    return this.#space.vmas.map((vma) => describeMapping(this.#system, vma));
  }

  /** The text of /proc/PID/smaps. */
  smaps(): string {
    return smaps(this.#system, this.#space);
  }

  /** @internal What the PMD for an address holds, unless it is empty. */
  pmdAt(address: number): 'huge' | 'table' | undefined {
    const pmd = this.#space.table.pmdAt(this.#touchedRange(address, 1)[0]);
    return pmd && (pmd.isHuge ? 'huge' : 'table');
  }

  /** @internal */
  registerWithKhugepaged(): void {
    this.#system.khugepaged.register(this.#space);
  }

  #living(): AddressSpace {
    if (!this.alive) throw new KernelError('ESRCH', `process ${this.pid} has ended`);
    // Every call passes through here, and is the one that waits from now on.
    this.#system.clock.enter(this.pid);
    return this.#space;
  }

  #mount(backing: Backing, name: string | undefined): Mount | undefined {
    const { mounts, settings } = this.#system;
    if (name === undefined) return backing === 'tmpfs' ? { huge: settings.tmpfsDefault } : undefined;
    if (backing === 'tmpfs' && mounts.has(stringArgument('mount', name))) return mounts.get(name);
    throw wrongValue('mount', 'the name of a mounted tmpfs, with the backing "tmpfs"', name);
  }

  #newBacking(size: Size, { mount, fileSize, ...rest }: MmapOptions): BackingRequest {
    const backing = choiceArgument('backing', rest.backing ?? 'anonymous', BACKINGS);
    if (fileSize !== undefined && backing !== 'tmpfs' && backing !== 'memfd') {
      throw wrongValue('fileSize', 'left out unless the backing is "memfd" or "tmpfs"', fileSize);
    }
    const filePages = fileSize === undefined ? this.#pages('size', size) : this.#pages('fileSize', fileSize);
    return { backing, mount: this.#mount(backing, mount), filePages };
  }

  #openBacking(descriptor: number, others: MmapOptions): BackingRequest {
    for (const [name, value] of Object.entries(others)) {
      if (value !== undefined) throw wrongValue(name, 'left out when a descriptor is given', value);
    }
    const file = fileOf(this.#living(), descriptorArgument(descriptor));
    return { backing: file.kind, mount: file.mount, filePages: file.sizePages, file };
  }

  #faulting<Result>(work: () => Result): Result {
    try {
      return withOomKiller(this.#system, this.#living(), work);
    } finally {
      this.#system.runWokenDaemons();
    }
  }

  /** Rounds up. Nothing is mapped past the address space, so one page beyond it stands for all. */
  #pages(name: string, size: Size): number {
    return Math.min(Math.ceil(sizeArgument(name, size) / this.#system.geometry.pageBytes), ADDRESS_SPACE_PAGES + 1) | 0;
  }

  #alignedPage(name: string, address: number): number {
    integerArgument(name, address, 0, Number.MAX_SAFE_INTEGER);
    if (address % this.#system.geometry.pageBytes !== 0) {
      throw new KernelError('EINVAL', 'the address is not aligned to a page');
    }
    return this.#pages(name, address);
  }

  #alignedRange(address: number, length: Size): [number, number] {
    const pages = this.#pages('length', length);
    const start = this.#alignedPage('address', address);
    return [start, start + Math.min(pages, ADDRESS_SPACE_PAGES + 2 - start)];
  }

  #touchedRange(address: number, length: Size): [number, number] {
    const within = integerArgument('address', address, 0, Number.MAX_SAFE_INTEGER) % this.#system.geometry.pageBytes;
    const bytes = sizeArgument('length', length);
    return this.#alignedRange(address - within, bytes === 0 ? 0 : Math.min(within + bytes, Number.MAX_SAFE_INTEGER));
  }
}
