// What `hugepages/register` and `stats()` share. They ship as separate files, so the reason is kept on `process`.
import { tryAddon } from '../addon/load';
import type { RegisterReason, RegisterStats } from '../common/allocator-stats';

/** It mirrors native/register/hooks.h. */
export const Outcome = { active: 0, secondCopy: 1, unexpectedRuntime: 2 } as const;

export interface RegisterSection {
  /** Hooks the process, once and for all threads, and returns an `Outcome`. The allocator must be open. */
  install(huge: boolean, zeroFillsBuffers: boolean): number;
  /** Undefined unless this copy of the addon has hooked the process. */
  usage(): Pick<RegisterStats, 'heapBytes' | 'bufferBytes' | 'advisedBytes'> | undefined;
}

const REASON = Symbol.for('hugepages.register.reason');
const NOT_LOADED: RegisterReason = { code: 'not-loaded', message: 'The program has not loaded hugepages/register.' };

export function recordReason(reason: RegisterReason): void {
  Object.defineProperty(process, REASON, { value: reason, configurable: true });
}

export function registerStats(): RegisterStats {
  const usage = tryAddon<RegisterSection>('register').native?.usage();
  if (usage) return { active: true, ...usage };
  const reason = (process as { [REASON]?: RegisterReason })[REASON] ?? NOT_LOADED;
  return { active: false, reason: { ...reason }, heapBytes: 0, bufferBytes: 0, advisedBytes: 0 };
}
