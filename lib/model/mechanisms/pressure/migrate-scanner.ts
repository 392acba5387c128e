import { Mobility } from '../../state/memory/buddy';
import { NO_FRAME, Use } from '../../state/memory/frames';
import type { System } from '../system';
import { isMovable } from './migrate';
import { BATCH_PAGES, LARGEST_CHEAP_ORDER, type Scan } from './scan-history';

/** isolate_migratepages: climbs from the bottom of memory, and finds the pages that are to move. */
export class MigrateScanner {
  readonly #system: System;
  readonly #scan: Scan;
  #failedShortcuts = 0;
  /** The lowest free frame that has served as a shortcut. When shortcuts first fail, the climb goes on from there. */
  #lowestShortcut = Infinity;
  #hasGoneBack = false;

  constructor(system: System, scan: Scan) {
    this.#system = system;
    this.#scan = scan;
  }

  /** The folios to move out of the next pageblock that has any. There are none once the scanners have met. */
  nextFolios(isLastBatch = false): number[] {
    const { geometry } = this.#system;
    const scan = this.#scan;
    while (scan.migrateAt < scan.freeAt) {
      const from = scan.migrateAt;
      const shortcut = this.#findShortcut();
      const first = shortcut === NO_FRAME ? this.#climb() : shortcut;
      if (first >= scan.freeAt) break;
      const start = geometry.slotStart(first);
      scan.migrateAt = start + geometry.hugePages;
      scan.history.visit(start);
      const found = start === shortcut && this.#obeysOwnMark(start) ? [] : this.#movableFolios(first, scan.migrateAt);
      const stopsEarly = isLastBatch || (start !== from && this.#losesItsPlace(found));
      // The scanner's place is noted only where it found nothing, or came back for a second batch.
      if (found.length === 0 || (found.length >= BATCH_PAGES && !stopsEarly)) scan.history.resumeAfter(start);
      if (found.length > 0) return stopsEarly ? found.slice(0, BATCH_PAGES) : found;
    }
    return [];
  }

  /** fast_find_migrateblock: a pageblock not far ahead, or behind, that the free lists show to be partly free. */
  #findShortcut(): number {
    const { buddy, geometry } = this.#system;
    const scan = this.#scan;
    if (scan.order <= LARGEST_CHEAP_ORDER) return NO_FRAME;
    const reach = (scan.freeAt - scan.migrateAt) >> (scan.migrateAt === 0 ? 1 : 3);
    const ceiling = geometry.slotStart(scan.migrateAt + reach);
    const isWanted = (frame: number): boolean => frame < ceiling && !scan.history.hasVisited(frame);
    let tries = (BATCH_PAGES >> this.#failedShortcuts) + 1;
    for (let order = scan.order - 1; order >= LARGEST_CHEAP_ORDER && tries > 0; order--) {
      const frame = buddy.findMovable(order, tries, isWanted);
      tries -= buddy.movableBlocks(order);
      if (frame === NO_FRAME) continue;
      this.#failedShortcuts = 0;
      this.#lowestShortcut = Math.min(this.#lowestShortcut, frame);
      return geometry.slotStart(frame);
    }
    this.#failedShortcuts = Math.min(this.#failedShortcuts + 1, Math.log2(BATCH_PAGES) + 1);
    return NO_FRAME;
  }

  /** The first frame to scan when there is no shortcut. */
  #climb(): number {
    const { buddy, frames, geometry } = this.#system;
    const { history, isHurried, migrateAt, freeAt } = this.#scan;
    let start = migrateAt;
    if (this.#lowestShortcut < Infinity && !this.#hasGoneBack)
      [start, this.#hasGoneBack] = [this.#lowestShortcut, true];
    // Only a pageblock's first frame is asked whether it has been visited.
    if (start !== geometry.slotStart(start)) return start;
    for (; start < freeAt; start += geometry.hugePages) {
      if (history.hasVisited(start)) continue;
      const isWhole = frames.useOf(start) === Use.Free || frames.orderOf(start) >= geometry.hugeOrder;
      if (!isWhole && !(isHurried && buddy.mobilityAt(start) === Mobility.Unmovable)) break;
      history.resumeAfter(start);
    }
    return start;
  }

  /** Some kernels mark the pageblock of a shortcut as visited, and leave it if they then meet a movable page first. */
  #obeysOwnMark(start: number): boolean {
    return !this.#system.profile.compactionFinishesPageblocks && isMovable(this.#system, start);
  }

  /**
   * After passing over other pageblocks, the same kernels free the first batch before they scan on. If it merges with
   * the free block that follows, the scanner resumes inside that block, and takes the frame for one that cannot move.
   */
  #losesItsPlace(folios: readonly number[]): boolean {
    const { frames, profile } = this.#system;
    if (profile.compactionFinishesPageblocks || !this.#scan.isHurried || folios.length <= BATCH_PAGES) return false;
    const next = folios[BATCH_PAGES - 1]! + 1;
    return frames.useOf(next) === Use.FreeHead && (next & frames.pagesOf(next)) !== 0;
  }

  #movableFolios(start: number, end: number): number[] {
    const { counters, frames } = this.#system;
    const { order, isHurried } = this.#scan;
    const folios: number[] = [];
    const spoiled = new Set<number>();
    for (let frame = start; frame < end; frame++) {
      const isInUse = !frames.isFree(frame) && frames.useOf(frame) !== Use.CpuList;
      if (!isInUse || frames.headOf(frame) !== frame || frames.orderOf(frame) >= order) continue;
      if (isMovable(this.#system, frame)) folios.push(frame);
      else {
        spoiled.add(frame >> order);
        // Only a pinned page of a program is tried, and fails. The kernel's own are never candidates.
        if (frames.isAnonymous(frame) || frames.useOf(frame) === Use.Shmem) counters.add('pgmigrate_fail');
      }
    }
    counters.add('compact_migrate_scanned', end - start);
    this.#scan.scannedPages += end - start;
    // One page that stays spoils the block around it, so a hurried run leaves its neighbours too.
    return isHurried ? folios.filter((head) => !spoiled.has(head >> order)) : folios;
  }
}
