import { Mobility } from '../../state/memory/buddy';
import { NO_FRAME, Use } from '../../state/memory/frames';
import type { System } from '../system';
import { isMovable } from './migrate';
import { BATCH_PAGES, type Scan } from './scan-history';

/** PAGE_ALLOC_COSTLY_ORDER: the kernel soon gives up on a larger block, and takes shortcuts in looking for one. */
export const LARGEST_CHEAP_ORDER = 3;

/** isolate_migratepages: climbs from the bottom of memory, and finds the pages that are to move. */
export class MigrateScanner {
  readonly #system: System;
  readonly #scan: Scan;
  #failedShortcuts = 0;
  /** The lowest pageblock that a shortcut has led to. When shortcuts first fail, the climb goes on from there. */
  #lowestShortcut = Infinity;
  #hasGoneBack = false;

  constructor(system: System, scan: Scan) {
    this.#system = system;
    this.#scan = scan;
  }

  /** The folios to move out of the next pageblock that has any. There are none once the scanners have met. */
  nextFolios(limit = Infinity): number[] {
    const scan = this.#scan;
    while (scan.migrateAt < scan.freeAt) {
      const shortcut = this.#findShortcut();
      const from = scan.migrateAt;
      const start = shortcut === NO_FRAME ? this.#climb() : shortcut;
      if (start >= scan.freeAt) break;
      scan.migrateAt = start + this.#system.geometry.hugePages;
      scan.history.visit(start);
      const most = Math.min(limit, this.#mostFolios(start, start === shortcut, start !== from));
      const folios = most > 0 ? this.#movableFolios(start).slice(0, most) : [];
      // The scanner's place is noted only where it found nothing, or came back for a second batch.
      if (folios.length === 0 || (folios.length >= BATCH_PAGES && most > BATCH_PAGES)) scan.history.resumeAfter(start);
      if (folios.length > 0) return folios;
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
      this.#lowestShortcut = Math.min(this.#lowestShortcut, geometry.slotStart(frame));
      return geometry.slotStart(frame);
    }
    this.#failedShortcuts = Math.min(this.#failedShortcuts + 1, Math.log2(BATCH_PAGES) + 1);
    return NO_FRAME;
  }

  #climb(): number {
    const { buddy, frames, geometry } = this.#system;
    const { history, isHurried, migrateAt, freeAt } = this.#scan;
    let start = migrateAt;
    if (this.#lowestShortcut < Infinity && !this.#hasGoneBack)
      [start, this.#hasGoneBack] = [this.#lowestShortcut, true];
    for (; start < freeAt; start += geometry.hugePages) {
      if (history.hasVisited(start)) continue;
      const isWhole = frames.useOf(start) === Use.Free || frames.orderOf(start) >= geometry.hugeOrder;
      if (!isWhole && !(isHurried && buddy.mobilityAt(start) === Mobility.Unmovable)) break;
      history.resumeAfter(start);
    }
    return start;
  }

  /**
   * Some kernels mark a pageblock as visited when they meet a movable page at its start, and then obey their own mark:
   * at once if a shortcut led there, and after one batch if they passed over other pageblocks on the way.
   */
  #mostFolios(start: number, isShortcut: boolean, hasPassedOver: boolean): number {
    if (this.#system.profile.compactionFinishesPageblocks || !isMovable(this.#system, start)) return Infinity;
    if (isShortcut) return 0;
    return hasPassedOver ? BATCH_PAGES : Infinity;
  }

  #movableFolios(start: number): number[] {
    const { counters, frames, geometry } = this.#system;
    const { order, isHurried } = this.#scan;
    const folios: number[] = [];
    const spoiled = new Set<number>();
    for (let frame = start; frame < start + geometry.hugePages; frame++) {
      const isInUse = !frames.isFree(frame) && frames.useOf(frame) !== Use.CpuList;
      if (!isInUse || frames.headOf(frame) !== frame || frames.orderOf(frame) >= order) continue;
      if (isMovable(this.#system, frame)) folios.push(frame);
      else {
        spoiled.add(frame >> order);
        // Only a pinned page of a program is tried, and fails. The kernel's own are never candidates.
        if (frames.isAnonymous(frame) || frames.useOf(frame) === Use.Shmem) counters.add('pgmigrate_fail');
      }
    }
    counters.add('compact_migrate_scanned', geometry.hugePages);
    this.#scan.scannedPages += geometry.hugePages;
    // One page that stays spoils the block around it, so a hurried run leaves its neighbours too.
    return isHurried ? folios.filter((head) => !spoiled.has(head >> order)) : folios;
  }
}
