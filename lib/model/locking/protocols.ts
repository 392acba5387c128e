// Page table walks that are given as plain functions: a caller's own, and three that show what each precaution is for.
import { outOfRange } from '../../common/errors';
import { CHECK_PMD, LOCK, type Step, type Steps, UNLOCK } from '../mechanisms/steps';
import { USE_HUGE_PMD, USE_PTES } from '../mechanisms/tables/walk';

const MOST_CALLS = 32;
const MOST_CHECKS = 6;

/** What a page table walk can do to one PMD entry. Another thread may run between any two calls. */
export interface Walker {
  /** down_read(mmap_sem). */
  lockMmap(): void;
  unlockMmap(): void;
  /** pmd_lock(). */
  lockPmd(): void;
  unlockPmd(): void;
  /** pmd_trans_huge(). */
  isHuge(): boolean;
  /** A bug unless the entry maps a huge page at that moment. */
  useHugePage(): void;
  /** A bug unless the entry points to a table of PTEs at that moment. */
  usePtes(): void;
}

/** A page table walk. It is run many times, and must depend on nothing but the answers of `isHuge`. */
export type Walk = (walker: Walker) => void;

function checkLockAndCheck(walker: Walker): void {
  if (walker.isHuge()) {
    walker.lockPmd();
    if (walker.isHuge()) {
      walker.useHugePage();
      return walker.unlockPmd();
    }
    walker.unlockPmd();
  }
  walker.usePtes();
}

function underMmapSem(visit: Walk): Walk {
  return (walker) => {
    walker.lockMmap();
    visit(walker);
    walker.unlockMmap();
  };
}

/** Each leaves out one precaution of the model's own walk, which is the `documented` one. */
export const CARELESS_WALKS = {
  'no-second-check': underMmapSem((walker) => {
    if (!walker.isHuge()) return walker.usePtes();
    walker.lockPmd();
    walker.useHugePage();
    walker.unlockPmd();
  }),
  'no-pmd-lock': underMmapSem((walker) => checkLockAndCheck({ ...walker, lockPmd() {}, unlockPmd() {} })),
  'no-mmap-sem': checkLockAndCheck,
} satisfies Record<string, Walk>;

export type LockingProtocol = 'documented' | keyof typeof CARELESS_WALKS;

export const PROTOCOLS = ['documented', ...Object.keys(CARELESS_WALKS)] as LockingProtocol[];

/** The steps of one run, in which the checks give `answers`, and any further ones say that the PMD is huge. */
function stepsOfRun(walk: Walk, answers: readonly boolean[]): Step[] {
  const steps: Step[] = [];
  let checks = 0;
  const call = (step: Step) => (): void => {
    if (steps.push(step) <= MOST_CALLS && checks <= MOST_CHECKS) return;
    throw outOfRange('protocol', `a walk of at most ${MOST_CALLS} calls and ${MOST_CHECKS} checks`, walk);
  };
  walk({
    lockMmap: call(LOCK.mmapToRead),
    unlockMmap: call(UNLOCK.mmap),
    lockPmd: call(LOCK.pmd),
    unlockPmd: call(UNLOCK.pmd),
    useHugePage: call(USE_HUGE_PMD),
    usePtes: call(USE_PTES),
    isHuge() {
      checks++;
      call(CHECK_PMD)();
      return answers[checks - 1] ?? true;
    },
  });
  return steps;
}

/** A function cannot be paused, so it is run beforehand, once for each way in which its checks can turn out. */
export function pausable(walk: Walk): (isHuge: () => boolean) => Steps {
  const runs = new Map<string, Step[]>();
  const record = (answers: boolean[]): void => {
    const steps = stepsOfRun(walk, answers);
    runs.set(answers.join(), steps);
    if (steps.filter((step) => step === CHECK_PMD).length <= answers.length) return;
    for (const answer of [true, false]) record([...answers, answer]);
  };
  record([]);
  return function* (isHuge) {
    const answers: boolean[] = [];
    for (let position = 0, step; (step = runs.get(answers.join())?.[position]); position++) {
      yield step;
      if (step === CHECK_PMD) answers.push(isHuge());
    }
  };
}
