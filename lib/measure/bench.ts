import { inspect } from '../alloc/index';
import { formatPercent } from '../common/sizes';
import { readHost } from '../host/machine/host';
import { snapshot } from '../host/snapshot/take';
import { Meter } from './counters';
import { chooseSize, describeMachine, describePoolLimit, freePoolBytes } from './machine';
import { native } from './native';
import { type BenchResult, FORMAT, FORMAT_VERSION, type Suite, type SuiteName } from './result';
import { allVerified } from './rows';
import { allocWords, moderateBytes, release, type Session, type SuiteResult } from './session';
import { runAccess } from './suites/access';
import { runFaults } from './suites/faults';
import { BUSY_NOTE } from './suites/names';
import { runTlb } from './suites/tlb';
import { runWorkloads } from './suites/workloads';

export interface BenchOptions {
  suites: readonly SuiteName[];
  /** The largest working set. By default 1 GiB, or less where memory is short. */
  sizeBytes?: number;
  /** By default, as many as fit in each measurement's time. */
  rounds?: number;
  onProgress?: (suite: SuiteName, step: string) => void;
}

const SUITES: Record<SuiteName, (session: Session) => SuiteResult> = {
  tlb: runTlb,
  access: runAccess,
  faults: runFaults,
  workloads: runWorkloads,
};

const LEAST_RUNNING_SHARE = 0.8;

function explainCoverage(session: Session): void {
  session.notes.add('Some memory was not on the pages that were asked for, so its rows are marked as not verified.');
  const sample = allocWords('huge', moderateBytes(session));
  for (const { message, fix } of inspect(sample).reasons) session.notes.add(fix ? `${message} Fix: ${fix}` : message);
  release([sample]);
}

function noteContention({ notes }: Session, runningShare: number): void {
  if (runningShare >= LEAST_RUNNING_SHARE) return;
  notes.add(`${BUSY_NOTE}: the benchmark had its processor for only ${formatPercent(runningShare)} of the time.`);
}

/** Blocks the thread until every suite has run. */
export function runBench({ suites: names, sizeBytes: askedBytes, rounds, onProgress }: BenchOptions): BenchResult {
  const started = new Date();
  const addon = native();
  // Results get shared, so the other processes' names stay out.
  const saved = snapshot({ processes: false });
  const host = readHost(saved);
  const machine = describeMachine(host);
  const sizeBytes = chooseSize(host, machine.hugePageBytes, askedBytes);
  const poolBytes = freePoolBytes(host, machine.hugePageBytes);
  const meter = new Meter();
  const session: Session = { machine, meter, sizeBytes, poolBytes, rounds, notes: new Set(), progress: () => {} };
  const poolLimit = describePoolLimit(host, machine.hugePageBytes);
  if (poolLimit) session.notes.add(poolLimit);
  try {
    return addon.whilePinned((pinned) => {
      const findings: Pick<BenchResult, 'verdict' | 'tlb'> = {};
      const startCpuNs = addon.threadCpuNs();
      const startMs = performance.now();
      const suites = names.map((name): Suite => {
        session.progress = (step) => onProgress?.(name, step);
        const { rows, conclusions, ...found } = SUITES[name](session);
        Object.assign(findings, found);
        return { name, conclusions: conclusions.map((text) => text.charAt(0).toUpperCase() + text.slice(1)), rows };
      });
      noteContention(session, (addon.threadCpuNs() - startCpuNs) / 1e6 / (performance.now() - startMs));
      if (!suites.every(({ rows }) => allVerified(rows))) explainCoverage(session);
      return {
        format: FORMAT,
        version: FORMAT_VERSION,
        ...findings,
        startedAt: started.toISOString(),
        durationMs: Date.now() - started.getTime(),
        machine,
        pinned,
        unavailableCounters: meter.unavailable,
        notes: [...session.notes],
        suites,
        host: saved,
      };
    });
  } finally {
    meter.close();
  }
}
