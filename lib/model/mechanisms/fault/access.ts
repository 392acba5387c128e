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
import { makeRoom } from '../pressure/allocate';
import { CHECK_PMD, finish, LOCK, type Steps, UNLOCK, WAIT_FOR_MIGRATION, work } from '../steps';
import type { System } from '../system';
import { anonymousFault } from './anonymous';
import { hugeWriteFault, writeFault } from './copy-on-write';
import { hugetlbFault } from './hugetlb';
import { shmemFault } from './shmem';
import { swapIn } from './swap-in';

/** A fault needs at most a page and a page table. */
const PAGES_PER_FAULT = 2;

function permits(entry: Entry, isWrite: boolean): boolean {
  return isPresent(entry) && (!isWrite || (entry & WRITABLE) !== 0);
}

export function allowsAccess(vma: Vma, isWrite: boolean): boolean {
  return isWrite ? vma.isWritable : vma.flags.protection !== 'none';
}

/** Whether the hardware can go ahead without a fault. */
export function canAccess(vma: Vma, page: number, isWrite: boolean): boolean {
  return permits(vma.space.table.entryAt(page), isWrite);
}

function runHandler(system: System, vma: Vma, pmd: Pmd | undefined, page: number, isWrite: boolean): void {
  if (vma.isHugetlb) hugetlbFault(system, vma, page);
  else if (vma.file) shmemFault(system, vma, page, isWrite);
  else if (!pmd || pmd.get(page) === NONE) anonymousFault(system, vma, page, isWrite);
  else if (pmd.isHuge) hugeWriteFault(system, vma, page, pmd);
  else if (isSwap(pmd.get(page))) swapIn(system, vma, pmd, page, isWrite);
  else writeFault(system, vma, pmd, page);
}

/**
 * handle_mm_fault. It reads the entry without a lock, and acts only if it is still the same under the lock. Otherwise
 * it does nothing, and the access faults again. Faults are many and a yield is slow, so it yields only in a race.
 */
export function* faultSteps(system: System, vma: Vma, page: number, isWrite: boolean, isRacing: boolean): Steps {
  const { table } = vma.space;
  system.counters.faults++;
  system.letDaemonsKeepUp();
  if (!vma.isHugetlb) makeRoom(system, PAGES_PER_FAULT);
  if (isRacing) yield LOCK.mmapToRead;
  if (isRacing) yield CHECK_PMD;
  const pmd = table.pmdAt(page);
  const entry = table.entryAt(page);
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
}

/** Faults until the access can go ahead, as a CPU would. Returns the PMD that then leads to the page. */
export function faultIn(system: System, vma: Vma, page: number, isWrite: boolean): Pmd {
  for (;;) {
    const pmd = vma.space.table.pmdAt(page);
    if (pmd && permits(pmd.get(page), isWrite)) return pmd;
    finish(faultSteps(system, vma, page, isWrite, false));
  }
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
    touchInSlot(system, vma, page, stop, value);
    page = stop;
  }
}

function touchInSlot(system: System, vma: Vma, start: number, end: number, value: number | undefined): void {
  const { content } = system.frames;
  const isWrite = value !== undefined;
  for (let page = start; page < end; page++) {
    const pmd = faultIn(system, vma, page, isWrite);
    pmd.mark(page, isWrite ? YOUNG | DIRTY : YOUNG);
    if (pmd.isHuge) {
      const frame = vma.space.table.frameAt(page);
      if (isWrite) content.fill(value, frame, frame + end - page);
      return;
    }
    if (isWrite) content[frameOf(pmd.get(page))] = value;
  }
}
