import type { Geometry } from '../../terms/geometry';
import { PageTable } from './page-table';
import type { Owners } from './rmap';
import type { ShmemFile } from './shmem-file';
import type { Vma, VmaFlags } from './vma';

/** mm_struct: one process's mappings and page table. */
export class AddressSpace {
  /** In order of address. */
  readonly vmas: Vma[] = [];
  readonly table: PageTable;
  /** PR_SET_THP_DISABLE. */
  thp: 'enable' | 'disable' | 'except-advised' = 'enable';
  /** def_flags: the advice that new mappings start with. */
  defaultAdvice: VmaFlags['advice'] = undefined;
  /** mm_get_huge_zero_folio: held from the first use until exit. */
  holdsHugeZeroPage = false;
  /** One frame for each reference that get_user_pages took. */
  pinned: number[] = [];
  /** By descriptor. */
  readonly openFiles = new Map<number, ShmemFile>();
  readonly #owners: Owners;

  constructor(
    readonly pid: number,
    geometry: Geometry,
    owners: Owners,
  ) {
    this.table = new PageTable(geometry);
    this.#owners = owners;
  }

  /** find_vma: the first mapping that ends above `page`. */
  atOrAfter(page: number): Vma | undefined {
    return this.vmas[this.#positionOf(page)];
  }

  at(page: number): Vma | undefined {
    const vma = this.atOrAfter(page);
    return vma && vma.start <= page ? vma : undefined;
  }

  overlapping(start: number, end: number): Vma[] {
    const found: Vma[] = [];
    if (start >= end) return found;
    for (let position = this.#positionOf(start); (this.vmas[position]?.start ?? end) < end; position++) {
      found.push(this.vmas[position]!);
    }
    return found;
  }

  isUnmapped(start: number, end: number): boolean {
    return (this.atOrAfter(start)?.start ?? end) >= end;
  }

  insert(vma: Vma): Vma {
    this.vmas.splice(this.#positionOf(vma.start), 0, vma);
    vma.owner?.vmas.add(vma);
    return vma;
  }

  remove(vma: Vma): void {
    this.vmas.splice(this.#positionOf(vma.start), 1);
    this.#owners.unlink(vma);
  }

  #positionOf(page: number): number {
    let [low, high] = [0, this.vmas.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.vmas[middle]!.end > page) high = middle;
      else low = middle + 1;
    }
    return low;
  }
}
