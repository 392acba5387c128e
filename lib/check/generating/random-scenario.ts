import { Random } from '../../common/random';
import { alignDown } from '../../common/sizes';
import type { Advice, Backing, Scenario, Span, Step, TmpfsPolicy } from '../../model/scenario/types';
import type { FileAdvice } from '../../model/terms/types';
import { randomKnob, randomSettings } from './random-settings';
import type { Geometry } from '../running/layout';

/** What a machine lets a scenario do. */
export interface Abilities extends Geometry {
  /** io_uring can pin pages. */
  pins: boolean;
  /** There is swap that we do not control, whose timing would decide what `pageout` does. */
  foreignSwap?: boolean;
  /** Present with a MachineController. `knobs` are the writable files under /sys/kernel/mm/transparent_hugepage. */
  control?: { knobs: readonly string[]; swapBytes: number; hugetlbPages: number };
}

interface Region {
  name: string;
  bytes: number;
  skew: number;
  /** It maps a memfd or a tmpfs file, which has a descriptor. */
  hasFile: boolean;
}

/** Something that a scenario may do next, and how often. */
type Move = readonly [weight: number, make: () => Step];

const MOST_REGIONS = 4;
const FILE_ADVICE: FileAdvice[] = [
  'normal',
  'random',
  'sequential',
  'willneed',
  'willneed',
  'dontneed',
  'dontneed',
  'noreuse',
];
const TMPFS_POLICIES: TmpfsPolicy[] = ['always', 'always', 'within_size', 'advise', 'never'];

class Generator {
  readonly #random: Random;
  readonly #can: Abilities;
  readonly #regions: Region[] = [];
  readonly #backings: Backing[] = ['anonymous'];
  #children = 0;
  #lastSpan: Span | undefined;

  constructor(seed: number, abilities: Abilities) {
    this.#random = new Random(seed);
    this.#can = abilities;
  }

  scenario(): Scenario {
    const random = this.#random;
    const { control } = this.#can;
    const steps: Step[] = [];
    const machine: Scenario['machine'] = {};
    if (random.chance(0.3)) this.#backings.splice(0, random.below(2), 'shared', 'memfd', 'sysv');
    if (control && random.chance(0.15)) {
      this.#backings.splice(0, Infinity, 'tmpfs');
      steps.push(this.#mount());
    }
    if (control?.hugetlbPages && random.chance(0.05)) {
      this.#backings.push('hugetlb');
      machine.hugetlbPages = 1 + random.below(control.hugetlbPages);
    }
    if (control?.swapBytes && random.chance(0.4)) machine.swap = control.swapBytes;
    const usesShmem = this.#backings.some((backing) => backing !== 'anonymous' && backing !== 'hugetlb');
    const settings = control && randomSettings(random, control.knobs, this.#can, usesShmem);

    steps.push(this.#mmap());
    if (random.chance(0.65)) steps.push({ op: 'madvise', region: 'a', advice: 'hugepage' });
    if (random.chance(0.5)) steps.push({ op: random.chance(0.8) ? 'write' : 'read', region: 'a' });
    const moves = this.#moves(machine.swap !== undefined, usesShmem);
    for (let remaining = 4 + random.below(13); remaining > 0; remaining--) steps.push(this.#next(moves));
    return { ...(settings && { settings }), ...(Object.keys(machine).length > 0 && { machine }), steps };
  }

  /** Each scenario draws on a random part of the moves: with fewer kinds of step, each kind gets deeper. */
  #moves(hasSwap: boolean, usesShmem: boolean): Move[] {
    const random = this.#random;
    const { control, pins, foreignSwap } = this.#can;
    const advise = (weight: number, ...choices: Advice[]): Move => [
      weight,
      () => ({ op: 'madvise', ...this.#span(), advice: random.pick(choices) }),
    ];
    const sometimes = (probability: number, ...moves: Move[]): Move[] => (random.chance(probability) ? moves : []);
    const privileged = (probability: number, move: Move): Move[] => (control ? sometimes(probability, move) : []);
    return [
      [6, () => ({ op: 'write', ...this.#span(), ...(random.chance(0.1) && { value: 0 }) })],
      ...sometimes(0.6, [2, () => ({ op: 'read', ...this.#span() })]),
      ...sometimes(0.6, advise(3, 'hugepage', 'hugepage', 'nohugepage')),
      ...sometimes(0.6, advise(3, 'dontneed')),
      ...sometimes(0.6, advise(3, 'collapse')),
      ...sometimes(0.3, advise(2, 'populate_read', 'populate_write')),
      ...sometimes(0.25, advise(3, 'free')),
      ...sometimes(usesShmem ? 0.6 : 0.02, advise(2, 'remove')),
      ...sometimes(0.1, advise(2, 'dontfork', 'dontfork', 'dofork')),
      ...sometimes(foreignSwap ? 0 : hasSwap ? 1 : 0.2, advise(4, 'pageout')),
      ...sometimes(0.4, [3, () => ({ op: 'mprotect', ...this.#span(), prot: random.pick(['none', 'r', 'rw', 'rw']) })]),
      ...sometimes(0.35, [1, () => ({ op: 'munmap', ...this.#span() })]),
      ...sometimes(0.3, [2, () => this.#mremap()]),
      ...sometimes(0.15, [1, () => (this.#regions.length < MOST_REGIONS ? this.#mmap() : this.#mremap())]),
      ...sometimes(0.5, [4, () => this.#forkOrReap()]),
      ...sometimes(pins ? 0.2 : 0, [3, () => ({ op: 'pin', ...this.#span() })], [1, () => ({ op: 'unpin' })]),
      ...sometimes(0.12, [2, () => ({ op: 'prctl', thp: random.pick(['enable', 'disable', 'except-advised']) })]),
      ...privileged(0.5, [3, () => ({ op: 'khugepaged' })]),
      ...privileged(0.25, [2, () => ({ op: 'split', ...this.#span() })]),
      ...privileged(0.25, [2, () => ({ op: 'shrink' })]),
      ...privileged(0.2, [2, () => ({ op: 'set', ...randomKnob(random, control?.knobs ?? [], this.#can) })]),
      ...privileged(this.#backings.includes('tmpfs') ? 0.4 : 0, [2, () => this.#mount()]),
      ...(this.#regions[0]?.hasFile ? sometimes(0.6, [4, () => this.#truncate()], [1, () => this.#fadvise()]) : []),
    ];
  }

  #next(moves: Move[]): Step {
    let ticket = this.#random.below(moves.reduce((sum, [weight]) => sum + weight, 0));
    const step = (moves.find(([weight]) => (ticket -= weight) < 0) as Move)[1]();
    const personal = step.op === 'unpin' || step.op === 'prctl' || 'region' in step;
    if (personal && this.#children > 0 && this.#random.chance(0.35)) step.in = 'child';
    if ('offset' in step && step.op !== 'mremap' && step.op !== 'split' && this.#random.chance(0.03)) this.#fray(step);
    return step;
  }

  /** Takes the span off the page boundaries, or empties it: some calls round such a span, and some refuse it. */
  #fray(span: Span): void {
    const [offset, length] = [Number(span.offset), Number(span.length)];
    const bytes = 1 + this.#random.below(this.#can.pageBytes - 1);
    [span.offset, span.length] = this.#random.pick([
      [offset + bytes, length - bytes],
      [offset, length - bytes],
      [offset, 0],
    ]);
  }

  #forkOrReap(): Step {
    const forks = this.#children === 0 || (this.#children === 1 && this.#random.chance(0.25));
    this.#children += forks ? 1 : -1;
    return { op: forks ? 'fork' : 'reap' };
  }

  #mount(): Step {
    return { op: 'mount', mount: 'm', huge: this.#random.pick(TMPFS_POLICIES) };
  }

  #addRegion(bytes: number, skew: number, hasFile: boolean): string {
    const name = String.fromCharCode('a'.charCodeAt(0) + this.#regions.length);
    this.#regions.push({ name, bytes, skew, hasFile });
    return name;
  }

  #mmap(): Step {
    const random = this.#random;
    const backing = random.pick(this.#backings);
    const ragged = (probability: number): number =>
      backing !== 'hugetlb' && random.chance(probability) ? this.#partOfHugePage() : 0;
    const size = random.pick([1, 1, 2, 2, 2, 3]) * this.#can.hugePageBytes + ragged(0.2) - ragged(0.1);
    const skew = ragged(0.15);
    const hasFile = backing === 'memfd' || backing === 'tmpfs';
    const shortFile = hasFile && random.chance(0.25);
    return {
      op: 'mmap',
      region: this.#addRegion(size, skew, hasFile),
      size,
      ...(skew > 0 && { skew }),
      ...(backing !== 'anonymous' && { backing }),
      ...(backing === 'tmpfs' && { mount: 'm' }),
      ...(shortFile && { fileSize: Math.max(size + random.pick([-1, -1, 1]) * this.#partOfHugePage(), 1) }),
    };
  }

  #regionWithFile(): Region {
    return this.#random.pick(this.#regions.filter(({ hasFile }) => hasFile));
  }

  /** To a size from nothing to a little past the mapping, which is often inside a huge page. */
  #truncate(): Step {
    const { name, bytes } = this.#regionWithFile();
    const { hugePageBytes } = this.#can;
    const whole = this.#random.below(Math.ceil(bytes / hugePageBytes) + 1) * hugePageBytes;
    return { op: 'truncate', region: name, size: this.#random.pick([bytes, whole, whole + this.#partOfHugePage()]) };
  }

  #fadvise(): Step {
    return { op: 'fadvise', ...this.#spanOf(this.#regionWithFile()), advice: this.#random.pick(FILE_ADVICE) };
  }

  #mremap(): Step {
    const random = this.#random;
    const span = this.#span();
    const region = this.#regions.find(({ name }) => name === span.region) as Region;
    const offset = Number(span.offset ?? 0);
    const length = Number(span.length ?? region.bytes - offset);
    const change = random.pick([-1, 1]) * (random.chance(0.5) ? this.#can.hugePageBytes : this.#partOfHugePage());
    const size = Math.max(length + change, this.#can.pageBytes);
    if (this.#regions.length >= MOST_REGIONS || random.chance(0.35)) {
      region.bytes = Math.max(region.bytes, offset + size);
      return { op: 'mremap', ...span, size };
    }
    const resizes = random.chance(0.3);
    const skew = random.pick([0, (region.skew + offset) % this.#can.hugePageBytes, this.#partOfHugePage()]);
    const to = this.#addRegion(resizes ? size : length, skew, region.hasFile);
    this.#lastSpan = { region: to };
    return { op: 'mremap', ...span, to, ...(resizes && { size }), ...(skew > 0 && { skew }) };
  }

  /** Whole pages short of a huge page: often a power of two or beside one, where the kernel's limits lie. */
  #partOfHugePage(): number {
    const random = this.#random;
    const pages = this.#can.hugePageBytes / this.#can.pageBytes;
    const nearLimit = 2 ** random.below(Math.log2(pages) + 1) + random.pick([-1, 0, 0, 1]);
    const count = random.chance(0.65) ? nearLimit : random.below(pages);
    return Math.min(Math.max(count, 1), pages - 1) * this.#can.pageBytes;
  }

  #span(): Span {
    if (!this.#lastSpan || this.#random.chance(0.85)) this.#lastSpan = this.#newSpan();
    return this.#lastSpan;
  }

  #newSpan(): Span {
    return this.#spanOf(this.#random.chance(0.6) ? (this.#regions.at(-1) as Region) : this.#random.pick(this.#regions));
  }

  #spanOf({ name, bytes, skew }: Region): Span {
    const random = this.#random;
    const { pageBytes, hugePageBytes } = this.#can;
    const page = random.below(bytes / pageBytes) * pageBytes;
    const slot = alignDown(page + skew, hugePageBytes) - skew;
    const part = this.#partOfHugePage();
    const [start, end] = random.pick([
      [0, bytes],
      [0, bytes],
      [0, bytes],
      [slot, slot + hugePageBytes],
      [slot, slot + hugePageBytes],
      [slot, slot + part],
      [slot + part, slot + hugePageBytes],
      [page, page + pageBytes],
      [page, page + part],
      [page, bytes],
    ] as const);
    const offset = Math.min(Math.max(start, 0), bytes - pageBytes);
    const length = Math.max(Math.min(end, bytes) - offset, pageBytes);
    return length === bytes ? { region: name } : { region: name, offset, length };
  }
}

/** A random scenario that the machine can run. The same seed and abilities give the same one. */
export function generateScenario(seed: number, abilities: Abilities): Scenario {
  return { name: `random-${seed}`, ...new Generator(seed, abilities).scenario() };
}
