// A program touches memory: the hardware's part, and handle_mm_fault's choice of a handler.
import type { AddressSpace } from '../../state/space/address-space';
import {
  DIRTY,
  type Entry,
  frameOf,
  isMigration,
  isPresent,
  isSwap,
  NONE,
  WRITABLE,
  YOUNG,
} from '../../state/space/entry';
import type { Pmd } from '../../state/space/page-table';
import type { Vma } from '../../state/space/vma';
import { KernelError } from '../../terms/errors';
import { makeRoom, PAGES_PER_FAULT } from '../pressure/allocate';
import { CHECK_PMD, finish, LOCK, type Steps, UNLOCK, WAIT_FOR_MIGRATION, work } from '../steps';
import type { System } from '../system';
import { writeFaultsAhead } from './ahead';
import { anonymousFault } from './anonymous';
import { hugeWriteFault, writeFault } from './copy-on-write';
import { hugetlbFault } from './hugetlb';
import { shmemFault } from './shmem';
import { swapIn } from './swap-in';

function permits(entry: Entry, isWrite: boolean): boolean {
  return isPresent(entry) && (!isWrite || (entry & WRITABLE) !== 0);
}

export function allowsAccess(vma: Vma, isWrite: boolean): boolean {
  return isWrite ? vma.isWritable : vma.flags.protection !== 'none';
}

function runHandler(system: System, vma: Vma, pmd: Pmd | undefined, page: number, isWrite: boolean): void {
  if (vma.isHugetlb) hugetlbFault(system, vma, page);
  else if (vma.file) shmemFault(system, vma, page, isWrite);
  else if (!pmd || pmd.get(page) === NONE) anonymousFault(system, vma, page, isWrite);
  else if (pmd.isHuge) hugeWriteFault(system, vma, page, pmd);
  else if (isSwap(pmd.get(page))) swapIn(system, vma, pmd, page, isWrite);
  else writeFault(system, vma, pmd, page);
}

export interface Access {
  isWrite: boolean;
  /** What the thread is said to do, if others run between its steps. Without them it does not yield, which is slow. */
  racingAs?: string;
  /** Uses a page that can be reached, and returns the next page to go to. */
  use(page: number, pmd: Pmd): number;
}

/**
 * Goes through the pages as a CPU would, and faults on each until the access can go ahead. A fault (handle_mm_fault)
 * reads the entry without a lock, and acts only if it is still the same under the lock. Otherwise it does nothing, and
 * the access faults again.
 */
export function* accessSteps(system: System, vma: Vma, start: number, end: number, access: Access): Steps {
  const { table } = vma.space;
  const { isWrite, racingAs } = access;
  const isRacing = racingAs !== undefined;
  if (isRacing) yield work(racingAs);
  for (let page = start; page < end;) {
    const found = table.pmdAt(page);
    if (found !== undefined && permits(found.get(page), isWrite)) {
      page = access.use(page, found);
      continue;
    }
    system.counters.faults++;
    system.letDaemonsKeepUp();
    if (!vma.isHugetlb) makeRoom(system, PAGES_PER_FAULT);
    if (isRacing) yield LOCK.mmapToRead;
    if (isRacing) yield CHECK_PMD;
    const pmd = table.pmdAt(page);
    const entry = pmd === undefined ? NONE : pmd.get(page);
    if (isMigration(entry)) {
      yield WAIT_FOR_MIGRATION;
      yield UNLOCK.page;
    } else if (!permits(entry, isWrite)) {
      if (isRacing) yield LOCK.pmd;
      if (isRacing) yield CHECK_PMD;
      if (table.pmdAt(page) === pmd && table.entryAt(page) === entry) {
        if (isRacing) yield work('handles the fault', pmd && (pmd.isHuge ? 'huge' : 'table'));
        runHandler(system, vma, pmd, page, isWrite);
      }
      if (isRacing) yield UNLOCK.pmd;
    }
    if (isRacing) yield UNLOCK.mmap;
    if (isRacing) yield work(`${racingAs} again`);
  }
}

/** Faults until the access could go ahead, but does not make it. */
export function faultInSteps(system: System, vma: Vma, page: number, isWrite: boolean, racingAs?: string): Steps {
  return accessSteps(system, vma, page, page + 1, { isWrite, racingAs, use: () => page + 1 });
}

/** Loads from each page in turn or, given a value, stores it there. */
export function touch(system: System, space: AddressSpace, start: number, end: number, value?: number): void {
  for (let page = start; page < end;) {
    const vma = space.at(page);
    if (!vma) throw new KernelError('SIGSEGV', 'nothing is mapped there');
    if (!allowsAccess(vma, value !== undefined)) {
      throw new KernelError('SIGSEGV', `the mapping's protection is "${vma.flags.protection}"`);
    }
    const stop = Math.min(end, vma.end, system.geometry.slotCeiling(page + 1));
    finish(accessSteps(system, vma, page, stop, new Touch(system, vma, stop, value)));
    page = stop;
  }
}

/** A load from each page up to `end`, which lies in the same slot, or a store of `value`. */
class Touch implements Access {
  readonly isWrite: boolean;

  constructor(
    readonly system: System,
    readonly vma: Vma,
    readonly end: number,
    readonly value: number | undefined,
  ) {
    this.isWrite = value !== undefined;
  }

  use(page: number, pmd: Pmd): number {
    const { system, vma, end, value } = this;
    pmd.mark(page, this.isWrite ? YOUNG | DIRTY : YOUNG);
    if (value === undefined) return pmd.isHuge ? end : page + 1;
    if (pmd.isHuge) {
      const frame = vma.space.table.frameAt(page);
      system.frames.content.fill(value, frame, frame + end - page);
      return end;
    }
    system.frames.content[frameOf(pmd.get(page))] = value;
    if (page + 1 < end && pmd.get(page + 1) === NONE) writeFaultsAhead(system, vma, pmd, page + 1, end);
    return page + 1;
  }
}
