// Works every count out afresh from the page tables, and compares it with the one that the model keeps.
import { HugePagesError } from '../../common/errors';
import type { System } from '../mechanisms/system';
import { Flag, NO_FRAME, Use, ZERO_FRAME } from '../state/memory/frames';
import type { AddressSpace } from '../state/space/address-space';
import { cellOf, type Entry, frameOf, isMigration, isSwap, mapsPage, NONE, WRITABLE } from '../state/space/entry';
import { mapcountOffset, pageMapcount } from '../state/space/mapcount';
import type { PteTable } from '../state/space/page-table';
import type { Vma } from '../state/space/vma';
import { ADDRESS_SPACE_PAGES } from '../terms/geometry';

function expect(holds: unknown, rule: string, where: number): asserts holds {
  if (!holds) throw new HugePagesError('ERR_HUGEPAGES_INVARIANT', `The model broke a rule: ${rule} (at ${where})`);
}

class Audit {
  readonly #system: System;
  readonly #references: Int32Array;
  readonly #ptes: Int32Array;
  readonly #pmds = new Map<number, number>();
  readonly #cellUsers: Int32Array;

  constructor(system: System) {
    this.#system = system;
    this.#references = new Int32Array(system.frames.count);
    this.#ptes = new Int32Array(system.frames.count);
    this.#cellUsers = new Int32Array(system.swap.users.length);
  }

  run(): void {
    const { files, scannerHolds, spaces } = this.#system;
    for (const space of spaces) this.#countSpace(space);
    for (const file of files) {
      for (const { pmd, start, end } of file.pages.within(0, ADDRESS_SPACE_PAGES)) {
        for (let index = start; index < end; index++) this.#countEntry(pmd.get(index), file.id, index);
      }
    }
    for (const frame of scannerHolds) this.#hold(frame);
    this.#checkSwap();
    this.#checkFrames();
  }

  #hold(frame: number): void {
    expect(!this.#system.frames.isFree(frame), 'nothing refers to a free frame', frame);
    this.#references[this.#system.frames.headOf(frame)]!++;
  }

  #countEntry(entry: Entry, owner: number | undefined, index: number): void {
    const { frames } = this.#system;
    expect(!isMigration(entry), 'no migration entry outlives its operation', index);
    if (isSwap(entry)) this.#cellUsers[cellOf(entry)]!++;
    if (!mapsPage(entry)) return;
    const frame = frameOf(entry);
    const head = frames.headOf(frame);
    this.#hold(frame);
    expect(
      frames.owner[head] === owner && frames.index[head]! + frame - head === index,
      'a page knows where it is mapped',
      frame,
    );
  }

  #countSpace(space: AddressSpace): void {
    space.vmas.forEach((vma, position) => {
      expect(
        vma.start < vma.end && vma.start >= (space.vmas[position - 1]?.end ?? 0),
        'mappings are in order',
        vma.start,
      );
      expect(vma.owner?.vmas.has(vma) ?? true, 'reverse mapping knows every mapping', vma.start);
    });
    for (const frame of space.pinned) this.#hold(frame);
    for (const { pmd, start, end } of space.table.within(0, ADDRESS_SPACE_PAGES)) {
      expect(!space.isUnmapped(start, end), 'a page table has a mapping', start);
      if (pmd.tableFrame !== NO_FRAME) this.#hold(pmd.tableFrame);
      if (!pmd.isHuge) {
        this.#countPtes(space, pmd, start, end);
        continue;
      }
      const vma = space.at(start);
      expect(vma?.contains(start, end), 'a huge PMD lies within one mapping', start);
      if (this.#system.hugeZeroPage.isMappedBy(pmd)) {
        expect(space.holdsHugeZeroPage && !(pmd.entry & WRITABLE), 'the huge zero page is held, and read-only', start);
        continue;
      }
      this.#countMapping(vma!, start, pmd.entry);
      this.#pmds.set(frameOf(pmd.entry), (this.#pmds.get(frameOf(pmd.entry)) ?? 0) + 1);
    }
  }

  #countPtes(space: AddressSpace, ptes: PteTable, start: number, end: number): void {
    let [resident, swapped] = [0, 0];
    for (let page = start; page < end; page++) {
      const entry = ptes.get(page);
      if (entry === NONE) continue;
      const vma = space.at(page);
      expect(vma, 'a PTE has a mapping', page);
      this.#countMapping(vma, page, entry);
      if (isSwap(entry)) swapped++;
      if (!mapsPage(entry)) continue;
      resident++;
      this.#ptes[frameOf(entry)]!++;
    }
    expect(resident === ptes.resident && swapped === ptes.swapped, "a table's totals match its entries", start);
  }

  #countMapping(vma: Vma, page: number, entry: Entry): void {
    this.#countEntry(entry, vma.owner?.id, vma.indexOf(page));
    if (!(entry & WRITABLE)) return;
    expect(vma.isWritable && mapsPage(entry), 'a writable entry is in a writable mapping, and not the zero page', page);
    expect(
      vma.file || pageMapcount(this.#system, frameOf(entry)) === 1,
      'a writable private page is mapped once',
      page,
    );
  }

  #checkSwap(): void {
    const { swap } = this.#system;
    let used = 0;
    for (let cell = 1; cell <= swap.cells; cell++) {
      const cached = swap.users[cell] === 0 ? NO_FRAME : swap.cachedFrame(cell);
      if (cached !== NO_FRAME) this.#hold(cached);
      expect(
        swap.users[cell] === this.#cellUsers[cell]! + Number(cached !== NO_FRAME),
        "a swap cell's count matches its users",
        cell,
      );
      if (swap.users[cell]! > 0) used++;
    }
    expect(used === swap.usedCells, 'swap cells are conserved', used);
  }

  #checkFrames(): void {
    const { buddy, frames, pagesByUse, splitQueue } = this.#system;
    const pages = new Int32Array(pagesByUse.length);
    for (let head = 0; head < buddy.listedPages; head += frames.pagesOf(head)) {
      const use = frames.useOf(head);
      expect(use !== Use.Free && frames.headOf(head) === head, 'every frame is in one aligned block or folio', head);
      pages[use]! += frames.pagesOf(head);
      if (use !== Use.FreeHead) this.#checkFolio(head);
    }
    const unlisted = frames.count - buddy.listedPages;
    const onLists = buddy.freeBlocks().reduce((sum, count, order) => sum + (count << order), 0);
    expect(
      pages[Use.FreeHead]! + unlisted === buddy.freePages && onLists === buddy.freePages,
      'free frames are conserved',
      onLists,
    );
    pages[Use.FreeHead] = 0;
    pages.forEach((count, use) => expect(count === pagesByUse[use], 'frames in use are conserved', use));
    for (const head of splitQueue.heads) {
      expect(frames.isAnonymous(head) && frames.isCompound(head), 'only huge pages are queued', head);
    }
  }

  #checkFolio(head: number): void {
    const { frames } = this.#system;
    const use = frames.useOf(head);
    const holdsItself = use === Use.Cache || use === Use.Foreign || use === Use.Kernel;
    expect(
      frames.refcount[head] === this.#references[head]! + Number(holdsItself),
      'a refcount matches its holders',
      head,
    );
    expect(
      frames.refcount[head] > 0 || use === Use.Hugetlb || use === Use.CpuList,
      'a page that nobody holds is free',
      head,
    );
    expect(frames.pmdMappings(head) === (this.#pmds.get(head) ?? 0), 'compound_mapcount matches the PMDs', head);
    expect(frames.content[ZERO_FRAME] === 0, 'the zero page holds zeros', ZERO_FRAME);
    const offset = mapcountOffset(this.#system, head);
    let ptes = 0;
    for (let frame = head; frame < head + frames.pagesOf(head); frame++) {
      expect(frame === head || frames.refcount[frame] === 0, 'a tail page has no references', frame);
      expect(frames.mapcount[frame] === this.#ptes[frame]! + offset, 'a mapcount matches the PTEs', frame);
      expect(
        !frames.has(frame, Flag.Exclusive) || pageMapcount(this.#system, frame) <= 1,
        'an exclusive page is not shared',
        frame,
      );
      ptes += this.#ptes[frame]!;
    }
    expect(frames.pteMappings(head) === ptes, "a folio's total matches the PTEs", head);
  }
}

export function checkInvariants(system: System): void {
  new Audit(system).run();
}
