// Reverse mapping: from a page to every entry that maps it.
import type { Frames } from '../memory/frames';
import type { State } from '../state';
import type { FolioPlace } from '../trace';
import { frameOf, isPresent } from './entry';
import type { Pmd } from './page-table';
import type { ShmemFile } from './shmem-file';
import type { Vma } from './vma';

/** What a page belongs to: a root anon_vma or a file. */
export interface Owner {
  readonly id: number;
  readonly vmas: Set<Vma>;
  readonly descriptors?: number;
  /** Called when the last mapping and the last descriptor are gone. */
  release?(): void;
}

/** Finds an owner by the id that its pages carry. */
export class Owners {
  readonly #frames: Frames;
  readonly #byId = new Map<number, Owner>();
  #lastId = 0;

  constructor(frames: Frames) {
    this.#frames = frames;
  }

  create<Kind extends Owner>(make: (id: number) => Kind): Kind {
    const owner = make(++this.#lastId);
    this.#byId.set(owner.id, owner);
    return owner;
  }

  /** A pinned page can outlive its owner. */
  of(head: number): Owner | undefined {
    return this.#byId.get(this.#frames.owner[head]!);
  }

  fileOf(head: number): ShmemFile {
    return this.of(head) as ShmemFile;
  }

  /** Makes a new folio the one for `page` of a mapping. */
  adopt(head: number, vma: Vma, page: number): void {
    this.#frames.owner[head] = vma.owner!.id;
    this.#frames.index[head] = vma.indexOf(page);
  }

  /** For a page that leaves its file, and that a pin may keep alive. */
  disown(frame: number): void {
    this.#frames.owner[this.#frames.headOf(frame)] = 0;
  }

  unlink(vma: Vma): void {
    const { owner } = vma;
    if (owner?.vmas.delete(vma)) this.releaseIfUnused(owner);
  }

  releaseIfUnused(owner: Owner): void {
    if (owner.vmas.size > 0 || owner.descriptors) return;
    owner.release?.();
    this.#byId.delete(owner.id);
  }
}

/** Where one PTE, or one huge PMD, is. */
export interface Mapped {
  vma: Vma;
  page: number;
  pmd: Pmd;
}

/** rmap_walk: a page's index says where each of its owner's mappings would have it, and the page table whether it does. */
export function mappingsOf({ frames, owners }: State, head: number): Mapped[] {
  const found: Mapped[] = [];
  if (frames.mappings(head) === 0) return found;
  for (const vma of owners.of(head)!.vmas) {
    const first = vma.pageOf(frames.index[head]!);
    const end = Math.min(first + frames.pagesOf(head), vma.end);
    for (let page = Math.max(first, vma.start); page < end; page++) {
      const pmd = vma.space.table.pmdAt(page);
      if (!pmd || !isPresent(pmd.get(page)) || frameOf(pmd.get(page)) !== head + page - first) continue;
      found.push({ vma, page, pmd });
      if (pmd.isHuge) break;
    }
  }
  return found;
}

/** For the trace, if there is one: where the first process that maps a folio has it. */
export function placeOf(state: State, head: number, vma?: Vma): FolioPlace | undefined {
  if (!state.trace || !(vma ??= mappingsOf(state, head)[0]?.vma)) return undefined;
  const first = vma.pageOf(state.frames.index[head]!);
  const page = Math.max(first, vma.start);
  return { space: vma.space, page, pages: Math.min(first + state.frames.pagesOf(head), vma.end) - page };
}
