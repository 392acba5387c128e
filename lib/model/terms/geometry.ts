/** Addresses inside the model are page numbers below this, so that they stay small integers. */
export const ADDRESS_SPACE_PAGES = 2 ** 30;

/** PAGE_ALLOC_COSTLY_ORDER: the kernel soon gives up on a larger block, and takes shortcuts in looking for one. */
export const LARGEST_CHEAP_ORDER = 3;

/** The page sizes. A "slot" is the aligned stretch of addresses that one PMD entry covers. */
export class Geometry {
  readonly hugePages: number;
  readonly hugeOrder: number;
  /** The largest block of the buddy allocator. */
  readonly maxOrder: number;

  constructor(
    readonly pageBytes: number,
    readonly hugeBytes: number,
  ) {
    this.hugePages = (hugeBytes / pageBytes) | 0;
    this.hugeOrder = 31 - Math.clz32(this.hugePages);
    this.maxOrder = Math.max(this.hugeOrder, 10);
  }

  slotStart(page: number): number {
    return page & -this.hugePages;
  }

  /** The first slot boundary at or after `page`. */
  slotCeiling(page: number): number {
    return this.slotStart(page + this.hugePages - 1);
  }

  isSlotAligned(page: number): boolean {
    return this.slotStart(page) === page;
  }

  kilobytes(pages: number): number {
    return (pages * this.pageBytes) / 1024;
  }
}

/** The start of the naturally aligned block of 2^order pages around `page`. */
export function blockStart(page: number, order: number): number {
  return page & -(1 << order);
}
