// The threads that can race with a walk. Each only calls the model's own code, as some part of the kernel would.
import { faultInSteps, touch } from '../mechanisms/fault/access';
import { collapseAnonymousSteps } from '../mechanisms/huge/collapse';
import { splitHugePageSteps } from '../mechanisms/huge/split-page';
import { splitHugePmdSteps } from '../mechanisms/huge/split-pmd';
import { LOCK, type Steps, UNLOCK, work } from '../mechanisms/steps';
import { getPageUnlessZero, put } from '../state/memory/folio';
import { isPresent } from '../state/space/entry';
import type { Stage } from './stage';

/** Each thread that touches memory has a page of its own in the slot, so that the right result is beyond doubt. */
const OFFSET = { writer: 1, pinner: 2, reader: 3 };
const NEW_VALUE = 100;

/** Ends in the step in which the access succeeds. */
function access({ system, vma }: Stage, page: number, isWrite: boolean, does: string): Steps {
  return faultInSteps(system, vma, page, isWrite, does);
}

export const RIVALS = {
  khugepaged: ({ system, vma }) => collapseAnonymousSteps(system, vma, vma.start, false),

  /** MADV_COLLAPSE. */
  collapser: ({ system, vma }) => collapseAnonymousSteps(system, vma, vma.start, true),

  /** split_huge_pmd as reclaim reaches it: through the reverse map, so without mmap_sem. */
  *splitter({ system, vma }) {
    yield LOCK.anonVma;
    yield* splitHugePmdSteps(system, vma, vma.start, 'reclaim is unmapping its page');
    yield UNLOCK.anonVma;
  },

  *'page-splitter'({ system, vma: { space, start } }) {
    yield work('picks the page');
    if (!isPresent(space.table.entryAt(start))) return;
    yield* splitHugePageSteps(system, space.table.frameAt(start), 'reclaim cannot swap it out whole');
  },

  *reader(stage) {
    yield* access(stage, stage.vma.start + OFFSET.reader, false, 'reads a page');
    stage.checkPage(OFFSET.reader);
  },

  *writer(stage) {
    const page = stage.vma.start + OFFSET.writer;
    yield* access(stage, page, true, 'writes to a page');
    touch(stage.system, stage.vma.space, page, page + 1, (stage.expected[OFFSET.writer] = NEW_VALUE));
  },

  /** get_user_pages, for a device that then writes to the frame without going through the page table. */
  *pinner(stage) {
    const { system, vma } = stage;
    yield* access(stage, vma.start + OFFSET.pinner, true, 'pins a page');
    const frame = vma.space.table.frameAt(vma.start + OFFSET.pinner);
    system.frames.get(frame);
    yield work('lets a device write to the page, and unpins it');
    system.frames.content[frame] = stage.expected[OFFSET.pinner] = NEW_VALUE;
    put(system, frame);
  },

  /** A scanner of physical memory, which comes to the huge page's head and its first tail. */
  *scanner({ system, vma }) {
    const head = vma.space.table.frameAt(vma.start);
    yield work('takes a reference to each page that has one');
    const held = [head, head + 1].filter((frame) => getPageUnlessZero(system, frame));
    yield work('drops its references');
    for (const frame of held) put(system, frame);
  },
} satisfies Record<string, (stage: Stage) => Steps<unknown>>;

export type Rival = keyof typeof RIVALS;
