import { OutOfMemory } from '../mechanisms/pressure/allocate';
import type { System } from '../mechanisms/system';
import { usageOf } from '../mechanisms/tables/usage';
import type { AddressSpace } from '../state/space/address-space';
import { KernelError } from '../terms/errors';
import { exit } from './fork';

/** oom_badness. */
function badness(system: System, { vmas, table }: AddressSpace): number {
  return vmas
    .map((vma) => usageOf(system, vma))
    .reduce((sum, usage) => sum + usage.resident + usage.swapped, table.size);
}

/** Runs work that faults, and may be repeated. When memory runs out, the largest process is killed to make room. */
export function withOomKiller<Result>(system: System, current: AddressSpace, work: () => Result): Result {
  for (;;) {
    try {
      return work();
    } catch (error) {
      if (!(error instanceof OutOfMemory)) throw error;
    }
    const scores = [...system.spaces].map((space) => ({ space, score: badness(system, space) }));
    const victim = scores.reduce((worst, each) => (each.score > worst.score ? each : worst)).space;
    exit(system, victim);
    system.counters.add('oom_kill');
    system.trace?.note(
      'oom',
      'killed',
      `out of memory, with nothing left to reclaim: process ${victim.pid}, the largest, is killed`,
    );
    if (victim === current) throw new KernelError('SIGKILL', 'the out-of-memory killer chose this process');
  }
}
