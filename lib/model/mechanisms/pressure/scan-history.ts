import type { Geometry } from '../../terms/geometry';

/** COMPACT_CLUSTER_MAX: pages are moved this many at a time, and a hurried search looks at one frame in this many. */
export const BATCH_PAGES = 32;

/** What compaction's two scanners remember from one run to the next. Positions are the first frames of pageblocks. */
export class ScanHistory {
  /** A hurried run passes over much, so thorough runs keep a place of their own. */
  readonly migrateFrom = { hurried: 0, thorough: 0 };
  freeFrom: number;
  readonly lastPageblock: number;
  /** Whether the visits have ever been forgotten. */
  hasForgotten = false;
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
  resumeAfter(pageblock: number, isHurried: boolean): void {
    const { migrateFrom } = this;
    const next = pageblock + (2 << this.#hugeOrder);
    migrateFrom.hurried = Math.max(migrateFrom.hurried, next);
    if (!isHurried) migrateFrom.thorough = Math.max(migrateFrom.thorough, next);
  }

  /** Where a new run's two scanners start. One that has left memory starts from its end again. */
  startingPoints(isHurried: boolean): { migrateAt: number; freeAt: number } {
    const { migrateFrom } = this;
    const kind = isHurried ? 'hurried' : 'thorough';
    if (migrateFrom[kind] > this.lastPageblock) migrateFrom.hurried = migrateFrom.thorough = 0;
    if (this.freeFrom < 0) this.freeFrom = this.lastPageblock;
    return { migrateAt: migrateFrom[kind], freeAt: this.freeFrom };
  }

  rewind(): void {
    this.migrateFrom.hurried = this.migrateFrom.thorough = 0;
    this.freeFrom = this.lastPageblock;
  }

  forget(): void {
    this.#visited.fill(0);
    this.hasForgotten = true;
    this.rewind();
  }
}

/** One run of compaction: what it is for, and where its scanners are. It ends when they meet. */
export interface Scan {
  readonly history: ScanHistory;
  readonly order: number;
  /** An allocation waits for the run. Otherwise it is kcompactd's. */
  readonly isDirect: boolean;
  /** MIGRATE_ASYNC: whatever does not look promising is passed over. */
  readonly isHurried: boolean;
  /** The next frame of each scanner. */
  migrateAt: number;
  freeAt: number;
  /** Searches of the free lists in a row, by either scanner, that found nothing. */
  failedShortcuts: number;
  scannedPages: number;
  movedPages: number;
}

/** How many entries of the free lists a search may look at. Each failure halves it. */
export function shortcutBudget({ failedShortcuts }: Scan): number {
  return Math.floor(BATCH_PAGES / 2 ** failedShortcuts) + 1;
}
