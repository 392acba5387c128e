import type { Geometry } from '../../terms/geometry';
import { type Entry, frameOf, isPresent, isSwap, mapsPage, NONE } from './entry';

/** A PMD entry that maps a huge page. */
export class HugePmd {
  readonly isHuge = true;

  /** `tableFrame` is deposited for an anonymous page, so that splitting the PMD needs no memory and cannot fail. */
  constructor(
    public entry: Entry,
    readonly tableFrame: number,
  ) {}

  get(): Entry {
    return this.entry;
  }

  set(_page: number, entry: Entry): void {
    this.entry = entry;
  }

  mark(_page: number, flags: number): void {
    this.entry |= flags;
  }
}

/** A PMD entry that points to a table of PTEs. */
export class PteTable {
  readonly isHuge = false;
  /** Entries that map a page other than the zero page. */
  resident = 0;
  swapped = 0;
  readonly #entries: Int32Array;
  readonly #mask: number;

  constructor(
    size: number,
    readonly tableFrame: number,
  ) {
    this.#entries = new Int32Array(size);
    this.#mask = size - 1;
  }

  get(page: number): Entry {
    return this.#entries[page & this.#mask]!;
  }

  set(page: number, entry: Entry): void {
    const old = this.get(page);
    if (old !== NONE) this.#count(old, -1);
    this.#count(entry, 1);
    this.#entries[page & this.#mask] = entry;
  }

  mark(page: number, flags: number): void {
    this.#entries[page & this.#mask]! |= flags;
  }

  isEmpty(start: number, end: number): boolean {
    for (let page = start; page < end; page++) if (this.get(page) !== NONE) return false;
    return true;
  }

  /** folio_pte_batch: how many entries from `page` on map consecutive frames, below `end` and `frameLimit`. */
  runLength(page: number, end: number, frameLimit: number): number {
    const first = frameOf(this.get(page));
    const most = Math.min(end - page, frameLimit - first);
    let length = 1;
    while (length < most && isPresent(this.get(page + length)) && frameOf(this.get(page + length)) === first + length) {
      length++;
    }
    return length;
  }

  #count(entry: Entry, change: number): void {
    if (mapsPage(entry)) this.resident += change;
    else if (isSwap(entry)) this.swapped += change;
  }
}

export type Pmd = HugePmd | PteTable;

/** The part of a range that lies in one slot. */
export interface Stretch {
  pmd: Pmd;
  start: number;
  end: number;
  coversSlot: boolean;
}

/** The two lowest levels of a page table. The levels above make no difference to huge pages. */
export class PageTable {
  readonly #geometry: Geometry;
  readonly #pmds = new Map<number, Pmd>();
  /** The tables of PMDs, one level up, that have been allocated. */
  readonly #pmdTables = new Set<number>();
  /** The last look-up, since most are for the same slot as the one before. */
  #lastSlot = -1;
  #lastPmd: Pmd | undefined = undefined;

  constructor(geometry: Geometry) {
    this.#geometry = geometry;
  }

  get size(): number {
    return this.#pmds.size;
  }

  pmdAt(page: number): Pmd | undefined {
    const slot = page >> this.#geometry.hugeOrder;
    if (slot !== this.#lastSlot) {
      this.#lastSlot = slot;
      this.#lastPmd = this.#pmds.get(slot);
    }
    return this.#lastPmd;
  }

  /** The table of PTEs for a page, if that is what its PMD holds. */
  ptesAt(page: number): PteTable | undefined {
    const pmd = this.pmdAt(page);
    return pmd?.isHuge ? undefined : pmd;
  }

  /** The PTE for a page, or its huge PMD entry. */
  entryAt(page: number): Entry {
    return this.pmdAt(page)?.get(page) ?? NONE;
  }

  /** The frame behind a page that is present. */
  frameAt(page: number): number {
    const offset = this.pmdAt(page)?.isHuge ? page - this.#geometry.slotStart(page) : 0;
    return frameOf(this.entryAt(page)) + offset;
  }

  hasPmdTable(page: number): boolean {
    return this.#pmdTables.has(Math.floor(page / this.#geometry.hugePages ** 2));
  }

  /** pmd_alloc. */
  ensurePmdTable(page: number): void {
    this.#pmdTables.add(Math.floor(page / this.#geometry.hugePages ** 2));
  }

  freePmdTables(isUnmapped: (start: number, end: number) => boolean): void {
    const reach = this.#geometry.hugePages ** 2;
    for (const each of this.#pmdTables) if (isUnmapped(each * reach, (each + 1) * reach)) this.#pmdTables.delete(each);
  }

  install<Kind extends Pmd>(page: number, pmd: Kind): Kind {
    this.ensurePmdTable(page);
    this.#lastSlot = -1;
    this.#pmds.set(page >> this.#geometry.hugeOrder, pmd);
    return pmd;
  }

  remove(page: number): void {
    this.#lastSlot = -1;
    this.#pmds.delete(page >> this.#geometry.hugeOrder);
  }

  /** The PMDs of a range that are not empty, in order of address. */
  within(start: number, end: number): Stretch[] {
    if (start >= end) return [];
    const { hugeOrder, hugePages } = this.#geometry;
    const [first, last] = [start >> hugeOrder, (end - 1) >> hugeOrder];
    const slots =
      last - first < 4 * this.#pmds.size
        ? Array.from({ length: last - first + 1 }, (_, offset) => first + offset).filter((slot) => this.#pmds.has(slot))
        : [...this.#pmds.keys()].filter((slot) => slot >= first && slot <= last).sort((a, b) => a - b);
    return slots.map((slot) => {
      const [from, to] = [Math.max(start, slot << hugeOrder), Math.min(end, (slot + 1) << hugeOrder)];
      return { pmd: this.#pmds.get(slot)!, start: from, end: to, coversSlot: to - from === hugePages };
    });
  }
}
