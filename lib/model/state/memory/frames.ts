import { blockStart } from '../../terms/geometry';

export const NO_FRAME = -1;
/** The small zero page. */
export const ZERO_FRAME = 0;

/** What a frame holds. */
export const Use = {
  /** Inside a free block. */
  Free: 0,
  /** The first frame of a free block. */
  FreeHead: 1,
  Anonymous: 2,
  Shmem: 3,
  /** Clean file pages, which reclaim may simply drop. */
  Cache: 4,
  /** The memory of programs outside the model: it can be moved, but not reclaimed. */
  Foreign: 5,
  /** The kernel's own, which cannot be moved. */
  Kernel: 6,
  PageTable: 7,
  Hugetlb: 8,
  /** Freed, but still on the CPU's own list. */
  CpuList: 9,
} as const;
export type Use = (typeof Use)[keyof typeof Use];

/** `Exclusive` is kept for each page that a PTE maps; the others are kept on the head. */
export const Flag = {
  /** PageAnonExclusive: no other process has this page, so a write need not copy it. */
  Exclusive: 1,
  Referenced: 2,
  /** PageDoubleMap. */
  DoubleMap: 4,
  PartiallyMapped: 8,
  /** MADV_FREE: reclaim may drop the page unless it is written again. */
  LazyFree: 16,
  /** Several address spaces may map this compound page. */
  MaybeShared: 32,
  /** The folio is known to hold data. Mostly only the entries that map an anonymous one say so. */
  Dirty: 64,
} as const;
export type Flag = (typeof Flag)[keyof typeof Flag];

/**
 * The `struct page` of every frame, as one array a field: 18 bytes a frame.
 *
 * A folio is 2^order frames, naturally aligned and named by the first, its head. Only a head needs `owner` and `index`,
 * so as in Linux their memory serves again: for the list links of free blocks and of page cache, and for a folio's
 * totals in its tails.
 */
export class Frames {
  readonly use: Uint8Array;
  /** Of the folio, on each of its frames; of a free block, on the first. */
  readonly order: Uint8Array;
  readonly flags: Uint8Array;
  /** One byte stands for the data of a page. */
  readonly content: Uint8Array;
  /** Always zero on a tail page. */
  readonly refcount: Int32Array;
  /** `_mapcount`, counted from zero. */
  readonly mapcount: Uint16Array;
  /** `mapping`: the id of the anon_vma or the file. */
  readonly owner: Int32Array;
  /** The page's offset in its owner. */
  readonly index: Int32Array;
  /** On the first tail page: how many PMDs, and how many PTEs, map the folio. */
  readonly #pmdTotal: Int32Array;
  readonly #pteTotal: Int32Array;
  /** On the second and third tail page: an address space that maps the folio, and how often it does. */
  readonly sharerPid: Int32Array;
  readonly sharerMappings: Int32Array;

  constructor(readonly count: number) {
    this.use = new Uint8Array(count);
    this.order = new Uint8Array(count);
    this.flags = new Uint8Array(count);
    this.content = new Uint8Array(count);
    this.refcount = new Int32Array(count);
    this.mapcount = new Uint16Array(count);
    this.owner = this.#pmdTotal = this.sharerPid = new Int32Array(count);
    this.index = this.#pteTotal = this.sharerMappings = new Int32Array(count);
  }

  useOf(frame: number): Use {
    return this.use[frame] as Use;
  }

  isFree(frame: number): boolean {
    return this.useOf(frame) <= Use.FreeHead;
  }

  isAnonymous(frame: number): boolean {
    return this.use[frame] === Use.Anonymous;
  }

  orderOf(frame: number): number {
    return this.order[frame]!;
  }

  pagesOf(frame: number): number {
    return 1 << this.orderOf(frame);
  }

  isCompound(frame: number): boolean {
    return this.orderOf(frame) > 0;
  }

  headOf(frame: number): number {
    return blockStart(frame, this.orderOf(frame));
  }

  has(frame: number, flag: Flag): boolean {
    return (this.flags[frame]! & flag) !== 0;
  }

  set(frame: number, flag: Flag): void {
    this.flags[frame]! |= flag;
  }

  clear(frame: number, flag: Flag): void {
    this.flags[frame]! &= ~flag;
  }

  references(frame: number): number {
    return this.refcount[this.headOf(frame)]!;
  }

  /** get_page: a reference to any page of a folio is a reference to its head. */
  get(frame: number, references = 1): void {
    this.refcount[this.headOf(frame)]! += references;
  }

  /** compound_mapcount: the PMDs that map the folio. */
  pmdMappings(head: number): number {
    return this.isCompound(head) ? this.#pmdTotal[head + 1]! : 0;
  }

  /** The PTEs that map any page of the folio. */
  pteMappings(head: number): number {
    return this.isCompound(head) ? this.#pteTotal[head + 1]! : this.mapcount[head]!;
  }

  /** total_mapcount. Each of these mappings holds one reference. */
  mappings(head: number): number {
    return this.pmdMappings(head) + this.pteMappings(head);
  }

  countMappings(head: number, pmds: number, ptes: number): void {
    this.#pmdTotal[head + 1]! += pmds;
    this.#pteTotal[head + 1]! += ptes;
  }

  /** Makes 2^order frames into a zero-filled folio with one reference. */
  prepare(head: number, order: number, use: Use): void {
    for (let frame = head; frame < head + (1 << order); frame++) {
      this.use[frame] = use;
      this.order[frame] = order;
      this.flags[frame] = this.content[frame] = this.owner[frame] = this.index[frame] = 0;
    }
    this.refcount[head] = 1;
  }
}
