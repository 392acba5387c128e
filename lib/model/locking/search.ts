import { type Step, WAIT_FOR_MIGRATION } from '../mechanisms/steps';
import { type Moment, Race, type Thread } from './race';
import { describeStep, type Hold, holdsAfter, isBlockedBy, mistakeAfter, mistakeBefore } from './rules';

/** No thread has reason to take more steps than this, so one that does is going round in a loop. */
const MOST_STEPS_OF_THREAD = 48;

/** What a step that only takes or drops a lock sees. */
const NOTHING = -1;

/** How far one thread has come. All that it has seen on the way is part of that, since it decides its variables. */
interface Progress {
  id: number;
  next: Step | undefined;
  holds: readonly Hold[];
  stepsTaken: number;
  /** Where the next step leads, by what it sees. */
  bySight: Map<number, Progress>;
  /** What the next step does, by the moment at which it is taken. */
  effects: Map<number, Effect>;
}

/** Where a step leads, or the mistake that it makes. */
type Effect = { moment: Moment; progress: Progress } | string;

/** What becomes of all the interleavings that go on from some point. */
export interface Outcome<Name> {
  interleavings: number;
  unsafe: number;
  /** Those in which a fault waits on a migration entry. */
  waiting: number;
  shortestBug?: { steps: { thread: Name; action: string }[]; problem: string };
}

function ending<Name>(problem: string | undefined): Outcome<Name> {
  if (problem === undefined) return { interleavings: 1, unsafe: 0, waiting: 0 };
  return { interleavings: 1, unsafe: 1, waiting: 0, shortestBug: { steps: [], problem } };
}

export function combine<Name>(outcomes: readonly Outcome<Name>[]): Outcome<Name> {
  const sum = (field: 'interleavings' | 'unsafe' | 'waiting'): number =>
    outcomes.reduce((total, outcome) => total + outcome[field], 0);
  const bugs = outcomes.flatMap(({ shortestBug }) => shortestBug ?? []);
  const [shortestBug] = bugs.sort((a, b) => a.steps.length - b.steps.length);
  return { interleavings: sum('interleavings'), unsafe: sum('unsafe'), waiting: sum('waiting'), shortestBug };
}

/**
 * Follows every order of the threads' steps, depth first. Orders that reach the same point are followed once: a point
 * is the state of the machine, and how far each thread has come. And the model's code runs only the first time that a
 * thread takes some step at some moment, since the outcome depends on nothing else.
 */
export class Search<Name extends string> {
  readonly #threads: readonly Thread<Name>[];
  readonly #race: Race;
  readonly #outcomes = new Map<string, Outcome<Name>>();
  /** The steps that led to the point being looked at. */
  readonly #order: number[] = [];
  #lastId = 0;

  constructor(threads: readonly Thread<Name>[], start: 'huge' | 'table') {
    this.#threads = threads;
    this.#race = new Race(threads, start);
  }

  run(): Outcome<Name> {
    const { moment, next } = this.#race.run([]);
    return this.#goOn(
      moment,
      next.map((step) => this.#newProgress(step, [], 0)),
    );
  }

  #goOn(moment: Moment, threads: readonly Progress[]): Outcome<Name> {
    const point = `${moment.all} ${threads.map(({ id }) => id).join()}`;
    let outcome = this.#outcomes.get(point);
    if (outcome) return outcome;
    const branches = threads.flatMap(({ next }, thread) =>
      next && !threads.some(({ holds }) => isBlockedBy(next, holds)) ? this.#follow(moment, threads, thread) : [],
    );
    outcome = branches.length > 0 ? combine(branches) : ending(this.#judgeEnd(moment, threads));
    this.#outcomes.set(point, outcome);
    return outcome;
  }

  #follow(moment: Moment, threads: readonly Progress[], thread: number): Outcome<Name> {
    const { name } = this.#threads[thread]!;
    const progress = threads[thread]!;
    this.#order.push(thread);
    const effect = progress.effects.get(moment.all) ?? this.#takeStep(moment, progress, thread);
    progress.effects.set(moment.all, effect);
    const rest =
      typeof effect === 'string'
        ? ending<Name>(`${name} ${effect}`)
        : this.#goOn(effect.moment, threads.with(thread, effect.progress));
    this.#order.pop();
    const bug = rest.shortestBug;
    return {
      ...rest,
      waiting: progress.next === WAIT_FOR_MIGRATION ? rest.interleavings : rest.waiting,
      shortestBug: bug && {
        ...bug,
        steps: [{ thread: name, action: describeStep(progress.next!, moment) }, ...bug.steps],
      },
    };
  }

  #takeStep(before: Moment, progress: Progress, thread: number): Effect {
    const step = progress.next!;
    if (progress.stepsTaken === MOST_STEPS_OF_THREAD) return 'tries again and again, and never waits';
    const earlyMistake = mistakeBefore(step, progress.holds, before);
    if (earlyMistake) return earlyMistake;
    const { moment, next, failure } = this.#race.run(this.#order);
    if (failure) return `fails: ${failure}`;
    const holds = holdsAfter(step, progress.holds);
    const mistake = mistakeAfter(holds, moment.table !== before.table, !next[thread]);
    if (mistake) return mistake;
    const sight = step.kind === 'work' ? before.all : step.kind === 'check' ? before.table : NOTHING;
    if (!progress.bySight.has(sight))
      progress.bySight.set(sight, this.#newProgress(next[thread], holds, progress.stepsTaken + 1));
    return { moment, progress: progress.bySight.get(sight)! };
  }

  #newProgress(next: Step | undefined, holds: readonly Hold[], stepsTaken: number): Progress {
    // Nothing that a thread has seen matters once it has ended.
    return { id: next ? ++this.#lastId : 0, next, holds, stepsTaken, bySight: new Map(), effects: new Map() };
  }

  #judgeEnd(moment: Moment, threads: readonly Progress[]): string | undefined {
    const waiting = threads.flatMap(({ next }, thread) =>
      next ? `${this.#threads[thread]!.name} waits where it ${describeStep(next, moment)}` : [],
    );
    return waiting.length > 0 ? `deadlock: ${waiting.join('; ')}` : this.#race.judge(this.#order);
  }
}
