// A page table entry, in 32 bits: the frame or swap cell, three flags, and two bits for its kind.
import { ZERO_FRAME } from '../memory/frames';

export type Entry = number;

export const NONE = 0;
const PRESENT = 1;
const SWAP = 2;
const MIGRATION = 3;
const KIND = 3;

export const WRITABLE = 4;
/** The hardware's accessed bit. */
export const YOUNG = 8;
export const DIRTY = 16;
const FLAGS = WRITABLE | YOUNG | DIRTY;
const FRAME_SHIFT = 5;

export function presentEntry(frame: number, flags: number): Entry {
  return (frame << FRAME_SHIFT) | flags | PRESENT;
}

export function swapEntry(cell: number): Entry {
  return (cell << FRAME_SHIFT) | SWAP;
}

/** Stands in for a mapping while its page is split or moved. A fault on it waits. */
export function migrationEntry(frame: number, flags: number): Entry {
  return (frame << FRAME_SHIFT) | flags | MIGRATION;
}

export function isPresent(entry: Entry): boolean {
  return (entry & KIND) === PRESENT;
}

export function isSwap(entry: Entry): boolean {
  return (entry & KIND) === SWAP;
}

export function isMigration(entry: Entry): boolean {
  return (entry & KIND) === MIGRATION;
}

/** Present, and not the zero page: vm_normal_page. */
export function mapsPage(entry: Entry): boolean {
  return isPresent(entry) && frameOf(entry) !== ZERO_FRAME;
}

export function frameOf(entry: Entry): number {
  return entry >>> FRAME_SHIFT;
}

export function cellOf(entry: Entry): number {
  return entry >>> FRAME_SHIFT;
}

export function flagsOf(entry: Entry): number {
  return entry & FLAGS;
}
