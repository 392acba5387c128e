import type { Step, Steps } from '../mechanisms/steps';
import { type PmdState, Stage } from './stage';

export interface Thread<Name extends string = string> {
  name: Name;
  start: (stage: Stage) => Steps<unknown>;
}

/** The machine at some moment. Equal descriptions have equal numbers. */
export interface Moment {
  all: number;
  table: number;
  pmd: PmdState;
}

/** Where some order of steps has led: to a moment and each thread's next step, or to a failure of the model's code. */
export interface Result {
  moment: Moment;
  next: (Step | undefined)[];
  failure?: string;
}

function failureOf(action: () => void): string | undefined {
  try {
    action();
    return undefined;
  } catch (error) {
    return (error as Error).message;
  }
}

/**
 * Runs threads in a given order, which lists them by their position. A paused generator cannot be copied, so an order
 * that does not continue the last one starts again on a new stage.
 */
export class Race {
  readonly #threads: readonly Thread[];
  readonly #start: 'huge' | 'table';
  readonly #numbers = new Map<string, number>();
  #stage!: Stage;
  #running: Steps<unknown>[] = [];
  #next: (Step | undefined)[] = [];
  #taken: number[] = [];

  constructor(threads: readonly Thread[], start: 'huge' | 'table') {
    this.#threads = threads;
    this.#start = start;
    this.#restart();
  }

  run(order: readonly number[]): Result {
    const failure = failureOf(() => this.#advance(order));
    const stage = this.#stage;
    const [all, table] = [this.#numberOf(stage.describeAll()), this.#numberOf(stage.describeTable())];
    return { moment: { all, table, pmd: stage.pmd }, next: [...this.#next], failure };
  }

  /** What is amiss, if anything, after an order in which every thread ends. */
  judge(order: readonly number[]): string | undefined {
    this.#advance(order);
    return failureOf(() => this.#stage.checkEnd());
  }

  #advance(order: readonly number[]): void {
    if (this.#taken.some((thread, position) => thread !== order[position])) this.#restart();
    for (const thread of order.slice(this.#taken.length)) {
      this.#taken.push(thread);
      this.#resume(thread);
    }
  }

  #restart(): void {
    const stage = (this.#stage = new Stage(this.#start));
    this.#running = this.#threads.map(({ start }) => start(stage));
    this.#taken = [];
    this.#running.forEach((_, thread) => this.#resume(thread));
  }

  #resume(thread: number): void {
    const next = this.#running[thread]!.next();
    this.#next[thread] = next.done ? undefined : next.value;
  }

  #numberOf(description: string): number {
    if (!this.#numbers.has(description)) this.#numbers.set(description, this.#numbers.size);
    return this.#numbers.get(description)!;
  }
}
