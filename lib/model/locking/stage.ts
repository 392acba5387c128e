import { KiB, MiB } from '../../common/sizes';
import { exit, fork, spawn } from '../calls/fork';
import { mmap } from '../calls/mmap';
import { touch } from '../mechanisms/fault/access';
import { splitHugePmd } from '../mechanisms/huge/split-pmd';
import { System } from '../mechanisms/system';
import { DIRTY, YOUNG } from '../state/space/entry';
import type { Vma } from '../state/space/vma';
import { configure } from '../terms/options';
import { contentAt } from '../views/inspect';
import { checkInvariants } from '../views/invariants';

export type PmdState = 'huge' | 'table' | 'none';

/** The smallest huge page and a few frames, since a machine is booted for each branch that the explorer follows. */
const SLOT_PAGES = 4;
const MACHINE = {
  ...configure({ version: '6.18', memory: 4 * MiB, hugePageSize: SLOT_PAGES * 4 * KiB }),
  memoryBytes: 24 * 4 * KiB,
};

/**
 * The machine on which threads race: one process with one huge page, which its PMD maps whole or by PTEs. The page is
 * write-protected, as after a fork, so that a write faults.
 */
export class Stage {
  readonly system = new System(MACHINE);
  readonly vma: Vma;
  /** What each page of the slot must hold, given the writes so far. */
  readonly expected = Array.from({ length: SLOT_PAGES }, (_, offset) => offset + 1);

  constructor(start: 'huge' | 'table') {
    const { system } = this;
    system.settings.enabled = 'always';
    system.watermarks = { min: 0, low: 0, high: 0 };
    const space = spawn(system);
    const request = { start: SLOT_PAGES, pages: SLOT_PAGES, filePages: 0, mount: undefined };
    const first = mmap(system, space, { ...request, backing: 'anonymous' });
    this.vma = space.at(first)!;
    this.expected.forEach((value, offset) => touch(system, space, first + offset, first + offset + 1, value));
    exit(system, fork(system, space));
    if (start === 'table') splitHugePmd(system, this.vma, first, 'the race starts so');
  }

  get pmd(): PmdState {
    const pmd = this.vma.space.table.pmdAt(this.vma.start);
    return pmd ? (pmd.isHuge ? 'huge' : 'table') : 'none';
  }

  /** The page table, without the bits that the hardware sets under no lock. */
  describeTable(): string {
    return [this.pmd, ...this.#entries().map((entry) => entry & ~(YOUNG | DIRTY))].join();
  }

  /** Everything that a thread's next steps can depend on. */
  describeAll(): string {
    const { use, order, flags, content, refcount, mapcount } = this.system.frames;
    const counts = [refcount, mapcount].map((field) => field.join());
    const bytes = [use, order, flags, content].map((field) => String.fromCharCode(...field));
    return [this.pmd, this.#entries(), this.expected, ...counts, ...bytes].join(';');
  }

  /** Throws if a page has lost its data. */
  checkPage(offset: number): void {
    const found = contentAt(this.system, this.vma.space, this.vma.start + offset);
    if (found !== this.expected[offset]) throw new Error(`page ${offset} has lost what was written to it`);
  }

  /** Throws if anything is amiss once all threads have ended. */
  checkEnd(): void {
    checkInvariants(this.system);
    this.expected.forEach((_, offset) => this.checkPage(offset));
  }

  #entries(): number[] {
    return this.expected.map((_, offset) => this.vma.space.table.entryAt(this.vma.start + offset));
  }
}
