import { wrongValue } from '../../common/errors';
import { walkSteps } from '../mechanisms/tables/walk';
import { CARELESS_WALKS, type LockingProtocol, pausable, PROTOCOLS, type Walk } from './protocols';
import type { Thread } from './race';
import { type Rival, RIVALS } from './rivals';
import { combine, Search } from './search';
import type { Stage } from './stage';

export interface LockingOptions<Name extends Rival = 'khugepaged' | 'splitter'> {
  /** A built-in walk, or your own. Default `'documented'`, which is the model's. */
  protocol?: LockingProtocol | Walk;
  /** What the PMD holds at first. By default both are explored. */
  start?: 'huge' | 'table';
  /** The one or two threads that race with the walk. Default `['khugepaged', 'splitter']`. */
  rivals?: readonly Name[];
}

export interface LockingStep<Name extends Rival = 'khugepaged' | 'splitter'> {
  thread: 'walker' | Name;
  action: string;
}

export interface LockingReport<Name extends Rival = 'khugepaged' | 'splitter'> {
  safe: boolean;
  /** The orders in which the threads' actions can run. One that meets a bug ends there. */
  interleavings: number;
  unsafeInterleavings: number;
  /** The interleavings in which a fault waits on a migration entry. Left out when there are none. */
  waitingInterleavings?: number;
  /** One of the shortest unsafe interleavings. */
  counterExample?: { steps: LockingStep<Name>[]; problem: string };
}

/** Each further thread multiplies the time by about twenty. */
const MOST_RIVALS = 2;

/** The reports for built-in walks, which a scenario may ask for at every step. */
const knownReports = new Map<string, LockingReport<Rival>>();

function walkerFor(protocol: LockingProtocol | Walk): Thread['start'] {
  if (protocol === 'documented') return ({ vma }) => walkSteps(vma.space, vma.start);
  const steps = pausable(typeof protocol === 'function' ? protocol : CARELESS_WALKS[protocol]);
  return (stage) => steps(() => stage.pmd === 'huge');
}

function checkOptions({ protocol, start, rivals }: LockingOptions<Rival>): void {
  if (typeof protocol !== 'function' && !PROTOCOLS.includes(protocol!)) {
    throw wrongValue('protocol', `a function or one of ${PROTOCOLS.join(', ')}`, protocol);
  }
  if (![undefined, 'huge', 'table'].includes(start)) throw wrongValue('start', "'huge' or 'table'", start);
  const names: unknown[] = Array.isArray(rivals) ? [...new Set(rivals)] : [];
  const areKnown = names.every((name) => typeof name === 'string' && Object.hasOwn(RIVALS, name));
  if (!areKnown || names.length === 0 || names.length > MOST_RIVALS || names.length !== rivals?.length) {
    throw wrongValue('rivals', `an array of one or two different ones of ${Object.keys(RIVALS).join(', ')}`, rivals);
  }
}

function explore(
  protocol: LockingProtocol | Walk,
  starts: ('huge' | 'table')[],
  rivals: readonly Rival[],
): LockingReport<Rival> {
  const threads: Thread<'walker' | Rival>[] = [
    { name: 'walker', start: walkerFor(protocol) },
    ...rivals.map((name) => ({ name, start: (stage: Stage) => RIVALS[name](stage) })),
  ];
  const { interleavings, unsafe, waiting, shortestBug } = combine(
    starts.map((start) => new Search(threads, start).run()),
  );
  return {
    safe: unsafe === 0,
    interleavings,
    unsafeInterleavings: unsafe,
    ...(waiting > 0 && { waitingInterleavings: waiting }),
    ...(shortestBug && { counterExample: shortestBug }),
  };
}

/**
 * Runs a page table walk against other threads that work on the same PMD, in every possible order. They run the
 * model's own code: by default one collapse and one split.
 *
 * @example
 * exploreLocking().safe; // true
 * exploreLocking({ protocol: 'no-second-check' }).counterExample;
 * exploreLocking({ rivals: ['page-splitter', 'reader'] }).waitingInterleavings;
 */
export function exploreLocking<Name extends Rival = 'khugepaged' | 'splitter'>(
  options?: LockingOptions<Name>,
): LockingReport<Name>;
export function exploreLocking(options: LockingOptions<Rival> = {}): LockingReport<Rival> {
  const { protocol = 'documented', start, rivals = ['khugepaged', 'splitter'] } = options;
  checkOptions({ protocol, start, rivals });
  const starts: ('huge' | 'table')[] = start ? [start] : ['huge', 'table'];
  if (typeof protocol === 'function') return explore(protocol, starts, rivals);
  const question = [protocol, start, ...rivals].join();
  if (!knownReports.has(question)) knownReports.set(question, explore(protocol, starts, rivals));
  return structuredClone(knownReports.get(question)!);
}
