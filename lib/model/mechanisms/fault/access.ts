// A program touches memory: the hardware's part, and handle_mm_fault's choice of a handler.
import type { AddressSpace } from '../../state/space/address-space';
import { DIRTY, type Entry, frameOf, isPresent, isSwap, NONE, WRITABLE, YOUNG } from '../../state/space/entry';
import type { Pmd } from '../../state/space/page-table';
import type { Vma } from '../../state/space/vma';
import { KernelError } from '../../terms/errors';
import { makeRoom } from '../pressure/allocate';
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

function handleFault(system: System, vma: Vma, page: number, isWrite: boolean): void {
  system.counters.faults++;
  if (vma.isHugetlb) return hugetlbFault(system, vma, page);
  makeRoom(system, PAGES_PER_FAULT);
  if (vma.file) return shmemFault(system, vma, page, isWrite);
  const pmd = vma.space.table.pmdAt(page);
  if (!pmd || pmd.get(page) === NONE) anonymousFault(system, vma, page, isWrite);
  else if (pmd.isHuge) hugeWriteFault(system, vma, page, pmd);
  else if (isSwap(pmd.get(page))) swapIn(system, vma, pmd, page, isWrite);
  else writeFault(system, vma, pmd, page);
}

/** Faults until the access can go ahead, as a CPU would. Returns the PMD that then leads to the page. */
export function faultIn(system: System, vma: Vma, page: number, isWrite: boolean): Pmd {
  for (;;) {
    const pmd = vma.space.table.pmdAt(page);
    if (pmd && permits(pmd.get(page), isWrite)) return pmd;
    handleFault(system, vma, page, isWrite);
    system.reclaimer.letKswapdKeepUp();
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
