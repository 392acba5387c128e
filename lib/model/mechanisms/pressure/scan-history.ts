import type { Geometry } from '../../terms/geometry';

/** COMPACT_CLUSTER_MAX: pages are moved this many at a time, and a hurried search looks at one frame in this many. */
export const BATCH_PAGES = 32;
/** PAGE_ALLOC_COSTLY_ORDER: the kernel soon gives up on a larger block, and takes shortcuts in looking for one. */
export const LARGEST_CHEAP_ORDER = 3;

/** What compaction's two scanners remember from one run to the next. Positions are the first frames of pageblocks. */
export class ScanHistory {
  migrateFrom = 0;
  freeFrom: number;
  readonly lastPageblock: number;
  /** PG_migrate_skip: the pageblocks that either scanner has been through, and that both now pass over. */
  readonly #visited: Uint8Array;
  readonly #hugeOrder: number;

  constructor(frameCount: number, geometry: Geometry) {
    this.freeFrom = this.lastPageblock = geometry.slotStart(frameCount - 1);
    this.#hugeOrder = geometry.hugeOrder;
    this.#visited = new Uint8Array((this.lastPageblock >> geometry.hugeOrder) + 1);
  }

  hasVisited(frame: number): boolean {
    return this.#visited[frame >> this.#hugeOrder] === 1;
  }

  visit(frame: number): void {
    this.#visited[frame >> this.#hugeOrder] = 1;
  }

  /** update_cached_migrate. Linux rounds up past the next pageblock too, which is left for the next pass. */
  resumeAfter(pageblock: number): void {
    this.migrateFrom = Math.max(this.migrateFrom, pageblock + (2 << this.#hugeOrder));
  }

  rewind(): void {
    this.migrateFrom = 0;
    this.freeFrom = this.lastPageblock;
  }

  forget(): void {
    this.#visited.fill(0);
    this.rewind();
  }
}

/** One run of compaction: what it is for, and where its scanners are. It ends when they meet. */
export interface Scan {
  readonly history: ScanHistory;
  readonly order: number;
  /** MIGRATE_ASYNC: a program is waiting, so whatever does not look promising is passed over. */
  readonly isHurried: boolean;
  /** The next pageblock of each scanner. */
  migrateAt: number;
  freeAt: number;
  scannedPages: number;
  movedPages: number;
}
