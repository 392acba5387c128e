import { constants } from 'node:os';
import { getSystemErrorName } from 'node:util';
import { requireAddon } from '../../addon/load';
import { HugePagesError, wrongType } from '../../common/errors';
import type { MappingObservation, Observation, Scenario, Step } from '../../model/scenario/types';
import { isNative, stepCommand } from './commands';
import type { MachineController } from './controller';
import { COMPARED_COUNTERS } from '../judging/fields';
import { Layout } from './layout';
import { refusal } from './refusal';
import { Supervisor } from './supervisor';
import { readTestbed, type Testbed } from './testbed';

interface Subject {
  pid: number;
  /** The address of the arena. */
  base: number;
}

type MappingRow = [number, number, number, number, number, number, number | null, 'hg' | 'nh' | ''];

interface Answer {
  error: number;
  signal: number;
  unavailable: boolean;
  counters: Record<string, number>;
  noise: Record<string, number>;
  mappings: MappingRow[];
  childPid?: number;
  childMappings?: MappingRow[];
}

function toMappings(rows: MappingRow[], layout: Layout): MappingObservation[] {
  return rows.map(
    ([start, end, rssKb, anonHugeKb, shmemPmdKb, swapKb, eligible, advice]) =>
      ({
        ...layout.locate(start, end),
        rssKb,
        anonHugeKb,
        shmemPmdKb,
        swapKb,
        ...(eligible !== null && { thpEligible: eligible === 1 }),
        ...(advice && { advice }),
      }) as MappingObservation,
  );
}

function errorName({ error, signal }: Answer): string | undefined {
  if (signal !== 0) return signal === constants.signals.SIGBUS ? 'SIGBUS' : 'SIGSEGV';
  if (error === constants.errno.EOPNOTSUPP) return 'EOPNOTSUPP'; // Node calls it ENOTSUP.
  return error === 0 ? undefined : getSystemErrorName(-error);
}

function toObservation(answer: Answer, layout: Layout, error = errorName(answer)): Observation {
  const mappings = toMappings(answer.mappings, layout);
  const total = (field: 'rssKb' | 'anonHugeKb' | 'shmemPmdKb' | 'swapKb'): number =>
    mappings.reduce((sum, mapping) => sum + mapping[field], 0);
  return {
    rssKb: total('rssKb'),
    anonHugeKb: total('anonHugeKb'),
    vmas: mappings.length,
    ...(total('shmemPmdKb') > 0 && { shmemPmdKb: total('shmemPmdKb') }),
    ...(total('swapKb') > 0 && { swapKb: total('swapKb') }),
    ...(error && { error }),
    counters: answer.counters,
    mappings,
    ...(answer.childMappings && { childMappings: toMappings(answer.childMappings, layout) }),
  };
}

export function skipped(reason: string): HugePagesError {
  return new HugePagesError('ERR_HUGEPAGES_SKIPPED', reason);
}

export function isSkip(error: unknown): error is HugePagesError {
  return error instanceof HugePagesError && error.code === 'ERR_HUGEPAGES_SKIPPED';
}

/** Runs valid scenarios on this machine's kernel, one at a time. Close it when done. */
export class Runner {
  readonly testbed: Testbed;
  readonly #supervisor: Supervisor;

  constructor(readonly controller?: MachineController) {
    requireAddon('check');
    this.testbed = readTestbed();
    this.#supervisor = new Supervisor();
  }

  /** Throws ERR_HUGEPAGES_SKIPPED for a scenario that cannot run on this machine. */
  layOut(scenario: Scenario): Layout {
    const layout = new Layout(scenario.steps, this.testbed);
    const reason = refusal(scenario, layout, this.testbed, this.controller);
    if (reason !== undefined) throw skipped(reason);
    return layout;
  }

  /**
   * One run, with every thp_ and compact_ counter. Throws ERR_HUGEPAGES_SKIPPED for what cannot run here.
   *
   * @param noisy Gains each counter that moves between steps, which only another process can cause.
   */
  async run(scenario: Scenario, noisy = new Set<string>()): Promise<Observation[]> {
    const layout = this.layOut(scenario);
    const [subject] = await this.#supervisor.ask<Subject>(`begin ${layout.arenaBytes} ${this.testbed.hugePageBytes}`);
    try {
      await this.controller?.prepare(scenario);
      return await this.#runSteps(scenario.steps, layout, subject as Subject, noisy);
    } finally {
      await this.#supervisor.ask('end').finally(() => this.controller?.restore());
    }
  }

  kill(): void {
    this.#supervisor.kill();
  }

  close(): Promise<void> {
    return this.#supervisor.close();
  }

  /** Steps go to the supervisor in batches, which end where the controller has to act. */
  async #runSteps(steps: Step[], layout: Layout, subject: Subject, noisy: Set<string>): Promise<Observation[]> {
    const observed: Observation[] = [];
    const batch: string[] = [];
    let childPid: number | undefined;
    const flush = async (error?: string): Promise<void> => {
      for (const answer of await this.#supervisor.ask<Answer>(...batch.splice(0))) {
        if (answer.unavailable) {
          throw skipped(
            `step ${observed.length + 1}: ${steps[observed.length]?.op} is refused here (${errorName(answer)})`,
          );
        }
        for (const name of COMPARED_COUNTERS) if (name in answer.noise) noisy.add(name);
        childPid = answer.childPid;
        observed.push(toObservation(answer, layout, error));
      }
    };
    for (const [index, step] of steps.entries()) {
      if (isNative(step)) {
        const mount = step.op === 'mmap' ? step.mount : undefined;
        batch.push(stepCommand(step, index, layout, (mount !== undefined && this.controller?.mountPath(mount)) || ''));
        if (step.op !== 'madvise' || step.advice !== 'pageout' || !this.controller?.settle) continue;
        await flush();
        await this.controller.settle();
        continue;
      }
      await flush();
      const { start, length } = layout.spans[index] ?? { start: 0, length: 0 };
      await this.#supervisor.ask('mark');
      const error = await this.controller?.perform(step, {
        pid: (step.in === 'child' && childPid) || subject.pid,
        start: BigInt(subject.base + start),
        end: BigInt(subject.base + start + length),
      });
      batch.push('observe');
      await flush(error);
    }
    await flush();
    return observed;
  }
}

/** No process is left once it settles. */
export async function withRunner<Result>(
  work: (runner: Runner) => Promise<Result>,
  signal?: AbortSignal,
): Promise<Result> {
  if (signal !== undefined && !(signal instanceof AbortSignal)) throw wrongType('signal', 'an AbortSignal', signal);
  signal?.throwIfAborted();
  const runner = new Runner();
  const kill = (): void => runner.kill();
  signal?.addEventListener('abort', kill);
  try {
    return await work(runner);
  } catch (error) {
    signal?.throwIfAborted();
    throw error;
  } finally {
    signal?.removeEventListener('abort', kill);
    await runner.close();
  }
}
