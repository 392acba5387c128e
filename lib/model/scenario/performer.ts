import type { Kernel } from '../kernel/kernel';
import type { Process } from '../kernel/process';
import { KernelError } from '../terms/errors';
import { fileOrigins, type FileStep } from './files';
import { estimateTlb, follow, show, walk } from './readings';
import type { Regions } from './regions';
import type { Readings, Step } from './types';

type ReadingStep = Extract<Step, { op: 'show' | 'follow' | 'walk' | 'tlb' }>;
type ActingStep = Exclude<Step, ReadingStep>;
type SpanStep = Exclude<Extract<ActingStep, { region: string }>, { op: 'mmap' } | FileStep>;

/** Turns each step into calls on the kernel and on the scenario's processes. */
export class Performer {
  readonly parent: Process;
  /** A fork that failed leaves a gap, so that each `reap` still ends the child that was meant. */
  readonly #children: (Process | undefined)[] = [];
  readonly #fileOrigins: Map<string, string>;
  /** By the region that made the file. */
  readonly #descriptors = new Map<string, number>();

  constructor(
    readonly kernel: Kernel,
    readonly regions: Regions,
    steps: readonly Step[],
  ) {
    this.#fileOrigins = fileOrigins(steps);
    this.parent = kernel.spawn();
    this.parent.registerWithKhugepaged();
  }

  get child(): Process | undefined {
    return this.#children.at(-1);
  }

  /** @throws {KernelError} Where the real call would fail. */
  perform(step: Step): Readings | undefined {
    const { kernel, regions } = this;
    switch (step.op) {
      case 'show':
        return { text: show(kernel, this.#actor(step), step.file) };
      case 'follow':
        return { page: follow(kernel, this.#actor(step), regions.rangeOf(step).address, step.split) };
      case 'walk':
        return { locking: walk(this.#actor(step), regions.rangeOf(step).address, step.protocol) };
      case 'tlb':
        return { tlb: estimateTlb(kernel, this.#actor(step), regions.rangeOf(step), step) };
      default:
        return void this.#act(step);
    }
  }

  #actor(step: Step): Process {
    const process = step.in === 'child' ? this.child : this.parent;
    if (!process) throw new KernelError('ESRCH', 'there is no child, since fork failed');
    return process;
  }

  #act(step: ActingStep): unknown {
    const { kernel } = this;
    switch (step.op) {
      case 'mmap':
        return this.#map(step);
      case 'truncate':
        return this.#actor(step).truncate(this.#descriptorOf(step), step.size);
      case 'fadvise':
        return this.#actor(step).fadvise(this.#descriptorOf(step), step.offset ?? 0, step.length ?? 0, step.advice);
      case 'unpin':
        return this.#actor(step).unpin();
      case 'prctl':
        return this.#actor(step).prctl(step.thp);
      case 'fork':
        return this.#fork(step);
      case 'reap':
        return this.#children.pop()?.exit();
      case 'khugepaged':
        return kernel.runKhugepaged();
      case 'shrink':
        return kernel.shrink();
      case 'set':
        return kernel.writeSysfs(step.knob, step.value);
      case 'mount':
        return kernel.mount(step.mount, step.huge);
      case 'sleep':
        return kernel.sleep(step.ms);
      case 'cache':
        return kernel.cache(step.size);
      case 'fragment':
        return kernel.fragment({ stride: step.stride, unmovable: step.unmovable });
      case 'reclaim':
        return kernel.reclaim(step.size);
      default:
        return this.#actOnSpan(step);
    }
  }

  /** A file stays open only if a later step needs it. Any other goes with its last mapping. */
  #map(step: Extract<Step, { op: 'mmap' }>): number {
    const { region, size, backing, mount, fileSize } = step;
    const [process, address] = [this.#actor(step), this.regions.addressOf(region)];
    const staysOpen = (backing === 'memfd' || backing === 'tmpfs') && [...this.#fileOrigins.values()].includes(region);
    if (!staysOpen) return process.mmap(size, { address, backing, mount, fileSize });
    const descriptor = process.createFile(fileSize ?? size, { backing, mount });
    this.#descriptors.set(region, descriptor);
    return process.mmap(size, { address, descriptor });
  }

  #descriptorOf({ region }: FileStep): number {
    const descriptor = this.#descriptors.get(this.#fileOrigins.get(region)!);
    if (descriptor === undefined) throw new KernelError('EBADF', 'the file was never made');
    return descriptor;
  }

  #fork(step: Step): void {
    let child: Process | undefined;
    try {
      child = this.#actor(step).fork();
    } finally {
      this.#children.push(child);
    }
  }

  #actOnSpan(step: SpanStep): unknown {
    const process = this.#actor(step);
    const { address, length } = this.regions.rangeOf(step);
    switch (step.op) {
      case 'write':
        return process.write(address, length, step.value);
      case 'madvise':
        return process.madvise(address, length, step.advice);
      case 'mprotect':
        return process.mprotect(address, length, step.prot);
      case 'mremap': {
        const target = step.to === undefined ? undefined : this.regions.addressOf(step.to);
        return process.mremap(address, length, step.size ?? length, target);
      }
      default:
        return process[step.op](address, length);
    }
  }
}
