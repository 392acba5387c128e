import type { Step } from './types';

export type FileStep = Extract<Step, { op: 'truncate' | 'fadvise' }>;

export function isFileStep(step: Step): step is FileStep {
  return step.op === 'truncate' || step.op === 'fadvise';
}

/** For each region that a step uses as a file, the region whose `mmap` made that file. */
export function fileOrigins(steps: readonly Step[]): Map<string, string> {
  const movedFrom = new Map<string, string>();
  const origins = new Map<string, string>();
  for (const step of steps) {
    if (!('region' in step)) continue;
    const origin = movedFrom.get(step.region) ?? step.region;
    if (step.op === 'mremap' && step.to !== undefined) movedFrom.set(step.to, origin);
    if (isFileStep(step)) origins.set(step.region, origin);
  }
  return origins;
}
