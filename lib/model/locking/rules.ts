// What a thread may do, and how its steps and its mistakes are put into words.
import type { Lock, Step } from '../mechanisms/steps';
import type { Moment } from './race';
import type { PmdState } from './stage';

export interface Hold {
  lock: Lock;
  isShared?: boolean;
}

const LOCK_NAMES: Record<Lock, string> = {
  mmap_sem: 'mmap_sem',
  anon_vma: 'the anon_vma lock',
  page: 'the page lock',
  pmd: 'the PMD lock',
};
const PMD_NAMES: Record<PmdState, string> = { huge: 'a huge page', table: 'a table of PTEs', none: 'empty' };

export function describeStep(step: Step, { pmd }: Moment): string {
  if (step.kind === 'check') return `checks the PMD: it is ${PMD_NAMES[pmd]}`;
  if (step.kind === 'work') return step.does;
  if (step.kind === 'unlock') return `drops ${LOCK_NAMES[step.lock]}`;
  const mode = step.isShared ? ' for reading' : ' for writing';
  return step.does ?? `takes ${LOCK_NAMES[step.lock]}${step.lock === 'mmap_sem' ? mode : ''}`;
}

export function isBlockedBy(step: Step, holds: readonly Hold[]): boolean {
  return step.kind === 'lock' && holds.some(({ lock, isShared }) => lock === step.lock && !(isShared && step.isShared));
}

export function holdsAfter(step: Step, holds: readonly Hold[]): readonly Hold[] {
  if (step.kind === 'lock') return [...holds, step];
  if (step.kind !== 'unlock') return holds;
  return holds.toSpliced(
    holds.findIndex(({ lock }) => lock === step.lock),
    1,
  );
}

/** Why a step must not be taken now, if there is a reason. */
export function mistakeBefore(step: Step, holds: readonly Hold[], { pmd }: Moment): string | undefined {
  if (step.kind === 'work' && step.needs && step.needs !== pmd) {
    return `treats the PMD as ${PMD_NAMES[step.needs]}, but it is ${PMD_NAMES[pmd]}`;
  }
  if (step.kind === 'unlock' && !holds.some(({ lock }) => lock === step.lock)) {
    return `drops ${LOCK_NAMES[step.lock]} without holding it`;
  }
  return undefined;
}

/** What a step did wrong, given the locks that its thread holds afterwards. */
export function mistakeAfter(holds: readonly Hold[], changedTable: boolean, hasEnded: boolean): string | undefined {
  if (changedTable && !holds.some(({ lock }) => lock === 'pmd')) return 'changes the page table without the PMD lock';
  return hasEnded && holds[0] ? `returns still holding ${LOCK_NAMES[holds[0].lock]}` : undefined;
}
