import { describeValue } from '../../common/errors';
import { alignUp, formatBytes } from '../../common/sizes';
import { LIMITS } from '../terms/limits';
import { DEFAULT_MEMORY_BYTES } from '../terms/options';
import type { Machine } from '../terms/types';
import { ScenarioError } from './error';
import { isFileStep } from './files';
import { FORMAT_VERSION, scenarioRule } from './format';
import { bytesOf, isRecord } from './rules';
import type { Scenario, Span, Step } from './types';
import { pageBytesOf, WorkEstimate } from './work';

const MOST_REGIONS_LISTED = 8;

function checkMachine(machine: Machine): void {
  const refuse = (field: keyof Machine, problem: string): never => {
    throw new ScenarioError(problem, { field: `machine.${field}` });
  };
  const pageBytes = pageBytesOf(machine);
  for (const field of ['pageSize', 'hugePageSize'] as const) {
    const bytes = bytesOf(machine[field] ?? 1);
    if (!Number.isInteger(Math.log2(bytes))) refuse(field, `${bytes} is not a power of two`);
  }
  if (bytesOf(machine.hugePageSize ?? Infinity) < 4 * pageBytes) {
    refuse('hugePageSize', `a huge page must hold at least four pages of ${formatBytes(pageBytes)}`);
  }
  const mostBytes = LIMITS.machinePages * pageBytes;
  for (const field of ['memory', 'swap'] as const) {
    if (bytesOf(machine[field] ?? 0) > mostBytes) refuse(field, `the limit is ${formatBytes(mostBytes)}`);
  }
  const memoryBytes = bytesOf(machine.memory ?? DEFAULT_MEMORY_BYTES);
  const hugetlbBytes = (machine.hugetlbPages ?? 0) * bytesOf(machine.hugePageSize ?? pageBytes ** 2 / 8);
  if (hugetlbBytes >= memoryBytes) {
    const need = `${machine.hugetlbPages} huge pages take ${formatBytes(hugetlbBytes)}`;
    refuse('hugetlbPages', `${need}, which must be less than the machine's ${formatBytes(memoryBytes)} of memory`);
  }
}

/** Follows the steps in order, to check what they refer to and how much they ask for in all. */
class StepChecker {
  /** The furthest that each region has reached. */
  readonly #regionBytes = new Map<string, number>();
  /** The regions that map a memfd or a tmpfs file. */
  readonly #fileRegions = new Set<string>();
  readonly #mounts = new Set<string>();
  readonly #pageBytes: number;
  readonly #work: WorkEstimate;
  #stepIndex = 0;
  #liveChildren = 0;
  #sleptMs = 0;

  constructor(machine: Machine) {
    this.#pageBytes = pageBytesOf(machine);
    this.#work = new WorkEstimate(machine);
  }

  check(step: Step, stepIndex: number): void {
    this.#stepIndex = stepIndex;
    if (step.in === 'child' && this.#liveChildren === 0) this.#refuse('in', 'there is no child; fork first');
    const spanBytes = 'region' in step && step.op !== 'mmap' && !isFileStep(step) ? this.#lengthOf(step) : 0;
    this.#follow(step, spanBytes);
    this.#work.add(step, spanBytes, 1 + this.#liveChildren);
    if (this.#work.total <= LIMITS.workPages) return;
    const most = formatBytes(LIMITS.workPages * this.#pageBytes);
    this.#refuse(spanBytes > 0 ? 'length' : 'op', `too much work: the limit is ${most} of page faults over all steps`);
  }

  #follow(step: Step, spanBytes: number): void {
    switch (step.op) {
      case 'mmap':
        this.#checkBacking(step);
        if (step.backing === 'memfd' || step.backing === 'tmpfs') this.#fileRegions.add(step.region);
        return this.#create('region', step.region, bytesOf(step.size));
      case 'mremap':
        return this.#checkRemap(step, spanBytes);
      case 'truncate':
      case 'fadvise':
        if (this.#fileRegions.has(step.region)) return;
        if (!this.#regionBytes.has(step.region)) this.#refuseRegion(step.region);
        return this.#refuse('region', `${step.op} needs a region with a "memfd" or "tmpfs" backing`);
      case 'mount':
        return void this.#mounts.add(step.mount);
      case 'fork':
        if (++this.#liveChildren <= LIMITS.liveChildren) return;
        return this.#refuse('op', `the limit is ${LIMITS.liveChildren} children at once; reap some`);
      case 'reap':
        if (this.#liveChildren-- === 0) this.#refuse('op', 'there is no child to reap');
        return;
      case 'sleep':
        this.#sleptMs += step.ms;
        if (this.#sleptMs > LIMITS.sleepMs) this.#refuse('ms', `the limit is ${LIMITS.sleepMs} ms over all steps`);
    }
  }

  #refuse(field: string, problem: string): never {
    throw new ScenarioError(problem, { stepIndex: this.#stepIndex, field });
  }

  #refuseRegion(region: string): never {
    const known = [...this.#regionBytes.keys()].map((name) => describeValue(name));
    const listed = known.length > 0 && known.length <= MOST_REGIONS_LISTED ? `, only ${known.join(', ')}` : '';
    return this.#refuse('region', `no earlier step maps ${describeValue(region)}${listed}`);
  }

  #checkBacking({ backing, mount, fileSize }: Extract<Step, { op: 'mmap' }>): void {
    if (mount !== undefined && backing !== 'tmpfs') this.#refuse('mount', 'only "backing": "tmpfs" takes a mount');
    if (mount !== undefined && !this.#mounts.has(mount)) {
      this.#refuse('mount', `no earlier step mounts ${describeValue(mount)}`);
    }
    if (fileSize !== undefined && backing !== 'tmpfs' && backing !== 'memfd') {
      this.#refuse('fileSize', 'only a "memfd" or "tmpfs" backing has a file size');
    }
  }

  #checkRemap(step: Extract<Step, { op: 'mremap' }>, length: number): void {
    const newLength = bytesOf(step.size ?? length);
    if (step.to !== undefined && this.#fileRegions.has(step.region)) this.#fileRegions.add(step.to);
    if (step.to !== undefined) return this.#create('to', step.to, newLength);
    if (step.skew !== undefined) this.#refuse('skew', 'only a move, which "to" asks for, takes a skew');
    const end = alignUp(bytesOf(step.offset ?? 0) + newLength, this.#pageBytes);
    if (end > LIMITS.sizeBytes) this.#refuse('size', `the limit for a region is ${formatBytes(LIMITS.sizeBytes)}`);
    this.#regionBytes.set(step.region, Math.max(end, this.#regionBytes.get(step.region) ?? 0));
  }

  #create(field: string, region: string, bytes: number): void {
    if (this.#regionBytes.has(region)) this.#refuse(field, `region ${describeValue(region)} already exists`);
    if (this.#regionBytes.size === LIMITS.regions) this.#refuse(field, `the limit is ${LIMITS.regions} regions`);
    this.#regionBytes.set(region, alignUp(bytes, this.#pageBytes));
  }

  #lengthOf({ region, offset = 0, length }: Span): number {
    const end = this.#regionBytes.get(region) ?? this.#refuseRegion(region);
    const room = end - bytesOf(offset);
    const past = `past the end of region ${describeValue(region)}, which has ${end} bytes`;
    if (room < 0) this.#refuse('offset', `${bytesOf(offset)} is ${past}`);
    if (length === undefined) return room;
    if (bytesOf(length) <= room) return bytesOf(length);
    return this.#refuse('length', `the span ends at ${bytesOf(offset) + bytesOf(length)}, ${past}`);
  }
}

/**
 * Checks a scenario and returns a copy of it. What the kernel would answer with an error, such as an unaligned
 * offset or a hole in a span, is not a mistake: it becomes that step's observation.
 *
 * @throws {ScenarioError} Naming the step and the field.
 */
export function validateScenario(value: unknown): Scenario {
  const version = isRecord(value) ? value['version'] : undefined;
  if (typeof version === 'number' && version > FORMAT_VERSION) {
    const problem = `version ${version} is newer than this release, which reads ${FORMAT_VERSION}; upgrade hugepages`;
    throw new ScenarioError(problem, { field: 'version' });
  }
  const scenario = scenarioRule.read(value, {}) as Scenario;
  checkMachine(scenario.machine ?? {});
  const checker = new StepChecker(scenario.machine ?? {});
  scenario.steps.forEach((step, stepIndex) => checker.check(step, stepIndex));
  return scenario;
}
