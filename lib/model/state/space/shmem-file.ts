import { ADDRESS_SPACE_PAGES, blockStart } from '../../terms/geometry';
import type { TmpfsPolicy } from '../../terms/types';
import { put } from '../memory/folio';
import { NO_FRAME } from '../memory/frames';
import type { State } from '../state';
import { cellOf, type Entry, frameOf, isPresent, isSwap, NONE, presentEntry, swapEntry } from './entry';
import { PageTable, PteTable } from './page-table';
import type { Owner } from './rmap';
import type { Vma } from './vma';

/** A tmpfs. A remount changes `huge` for the files that are already there, but not their pages. */
export interface Mount {
  huge: TmpfsPolicy;
}

export type FileKind = 'shared' | 'memfd' | 'sysv' | 'tmpfs';

/** A file in memory. It holds one reference for each of its pages, and lives as long as it is mapped or open. */
export class ShmemFile implements Owner {
  readonly vmas = new Set<Vma>();
  /** The page cache: for each index, a frame or a swap cell. */
  readonly pages: PageTable;
  /** The descriptors that keep it open, over all processes. */
  descriptors = 0;
  /** A compound page may reach past its end. */
  awaitsShrinker = false;
  /** A compound page that went to swap whole has one large entry, until part of it is touched: first index to length. */
  readonly #largeSwapEntries = new Map<number, number>();
  readonly #state: State;

  /** Without a `mount`, the file is on the kernel's internal one, which `shmem_enabled` governs. */
  constructor(
    state: State,
    readonly id: number,
    readonly kind: FileKind,
    public sizePages: number,
    readonly mount: Mount | undefined,
  ) {
    this.#state = state;
    this.pages = new PageTable(state.geometry);
    state.files.add(this);
  }

  /** vma_is_anon_shmem: the files that the per-size settings apply to. */
  get isUnnamed(): boolean {
    return this.kind === 'shared' || this.kind === 'memfd';
  }

  entryAt(index: number): Entry {
    return this.pages.entryAt(index);
  }

  frameAt(index: number): number {
    const entry = this.entryAt(index);
    return isPresent(entry) ? frameOf(entry) : NO_FRAME;
  }

  /** For a range within one slot. */
  isHole(start: number, end: number): boolean {
    return this.pages.ptesAt(start)?.isEmpty(start, end) ?? true;
  }

  store(index: number, frame: number, count: number): void {
    for (let offset = 0; offset < count; offset++) this.#set(index + offset, presentEntry(frame + offset, 0));
  }

  storeSwapped(index: number, cell: number, count: number): void {
    for (let offset = 0; offset < count; offset++) this.#set(index + offset, swapEntry(cell + offset));
    if (count > 1) this.#largeSwapEntries.set(index, count);
  }

  /** The range of the swap entry that covers `index`. */
  swapEntryAround(index: number): [start: number, end: number] {
    for (let order = 1; order <= this.#state.geometry.hugeOrder && this.#largeSwapEntries.size > 0; order++) {
      const start = blockStart(index, order);
      if (this.#largeSwapEntries.get(start) === 1 << order) return [start, start + (1 << order)];
    }
    return [index, index + 1];
  }

  /** shmem_split_large_entry. */
  splitSwapEntry(index: number): void {
    this.#largeSwapEntries.delete(this.swapEntryAround(index)[0]);
  }

  /** Makes a hole, of whole folios that nothing maps. */
  remove(start: number, end: number): void {
    for (const stretch of this.pages.within(start, end)) {
      for (let index = stretch.start; index < stretch.end; index++) {
        const entry = stretch.pmd.get(index);
        stretch.pmd.set(index, NONE);
        if (isPresent(entry)) {
          this.#state.owners.disown(frameOf(entry));
          put(this.#state, frameOf(entry));
        }
        if (!isSwap(entry)) continue;
        this.splitSwapEntry(index);
        this.#state.swap.release(cellOf(entry));
      }
      if (stretch.coversSlot) this.pages.remove(stretch.start);
    }
  }

  release(): void {
    this.remove(0, ADDRESS_SPACE_PAGES);
    this.#state.files.delete(this);
  }

  #set(index: number, entry: Entry): void {
    const table =
      this.pages.ptesAt(index) ?? this.pages.install(index, new PteTable(this.#state.geometry.hugePages, NO_FRAME));
    table.set(index, entry);
  }
}
