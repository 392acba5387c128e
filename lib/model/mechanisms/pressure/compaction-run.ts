import { makeFolio } from '../../state/memory/folio';
import { NO_FRAME } from '../../state/memory/frames';
import { blockStart } from '../../terms/geometry';
import type { System } from '../system';
import { FreeScanner } from './free-scanner';
import { migrate } from './migrate';
import { MigrateScanner } from './migrate-scanner';
import type { Scan } from './scan-history';

/** A run frees a block, goes on until its scanners meet, or finds no free frames for a batch while they are apart. */
export type Ending = 'compacted' | 'exhausted' | 'starved';

/** compact_zone: moves one batch of pages after another, from the bottom of memory to the top. */
export class CompactionRun {
  /** The block that a direct run has taken for its caller, at the moment when it became free. */
  captured = NO_FRAME;
  readonly #system: System;
  readonly #scan: Scan;
  readonly #sources: MigrateScanner;
  readonly #targets: FreeScanner;
  /** Where the pages lay that have moved since the CPU's list was last drained. */
  #vacatedAt = NO_FRAME;
  /** Until it finds something to move, a hurried run takes the place of the thorough ones along, if they began as one. */
  #leadsThoroughRuns: boolean;

  constructor(system: System, scan: Scan) {
    const { hurried, thorough } = scan.history.migrateFrom;
    this.#system = system;
    this.#scan = scan;
    this.#sources = new MigrateScanner(system, scan);
    this.#targets = new FreeScanner(system, scan);
    this.#leadsThoroughRuns = scan.isHurried && hurried === thorough;
  }

  finish(): Ending {
    let ending: Ending | undefined;
    while (!(ending ??= this.#ending())) ending = this.#step();
    this.#targets.release();
    if (ending === 'exhausted') this.#scan.history.rewind();
    return ending;
  }

  #haveScannersMet(): boolean {
    const { geometry } = this.#system;
    return geometry.slotStart(this.#scan.freeAt) <= geometry.slotStart(this.#scan.migrateAt);
  }

  /** A pageblock that has been begun is always finished, even if a block is free by then. */
  #ending(): Ending | undefined {
    const { buddy, geometry } = this.#system;
    if (this.#haveScannersMet()) return 'exhausted';
    return geometry.isSlotAligned(this.#scan.migrateAt) && buddy.hasBlock(this.#scan.order) ? 'compacted' : undefined;
  }

  #step(): Ending | undefined {
    const { cpuList, geometry, profile } = this.#system;
    const scan = this.#scan;
    const from = scan.migrateAt;
    const isBack = this.#vacatedAt !== NO_FRAME && geometry.slotStart(this.#vacatedAt) === geometry.slotStart(from);
    const folios = this.#sources.nextBatch(isBack);
    if (folios.length > 0) {
      this.#leadsThoroughRuns = false;
      // Some kernels note where the scanner set out. If it has passed over a pageblock since, they drain too soon.
      this.#vacatedAt = profile.compactionFinishesPageblocks ? geometry.slotStart(folios[0]!) : from;
      if (!this.#move(folios) && !this.#haveScannersMet()) return 'starved';
      // These kernels look for their block only after a batch, and so move one more than they need.
      if (profile.compactionOvershoots && this.#capture()) return 'compacted';
    } else if (this.#leadsThoroughRuns) scan.history.migrateFrom.thorough = scan.history.migrateFrom.hurried;

    if (this.#vacatedAt !== NO_FRAME && this.#vacatedAt < blockStart(scan.migrateAt, scan.order)) {
      cpuList.drain();
      this.#vacatedAt = NO_FRAME;
    }
    return this.#capture() && !profile.compactionOvershoots ? 'compacted' : undefined;
  }

  #capture(): boolean {
    const { buddy } = this.#system;
    const { isDirect, order } = this.#scan;
    if (isDirect && this.captured === NO_FRAME && buddy.hasBlock(order)) this.captured = buddy.allocate(order, true);
    return this.captured !== NO_FRAME;
  }

  /** Returns false if it runs out of free frames. */
  #move(folios: readonly number[]): boolean {
    const system = this.#system;
    const { counters, frames, profile } = system;
    let wanted = folios.reduce((sum, head) => sum + frames.pagesOf(head), 0);
    for (const head of folios.toReversed()) {
      const [order, pages] = [frames.orderOf(head), frames.pagesOf(head)];
      const target = this.#targets.take(order, wanted);
      if (target === NO_FRAME) {
        counters.add('pgmigrate_fail', pages);
        return false;
      }
      migrate(system, head, makeFolio(system, target, order, frames.useOf(head)), order === 0);
      // The other kernels ask for a whole batch's worth of frames each time that they run out.
      if (profile.compactionKeepsBlocksWhole) wanted -= pages;
      this.#scan.movedPages += pages;
      counters.add('compact_isolated', 2 * pages);
    }
    return true;
  }
}
