import { alignUp, formatBytes } from '../../common/sizes';
import { ADDRESS_SPACE_PAGES } from '../terms/geometry';
import { ScenarioError } from './error';
import { isFileStep } from './files';
import { bytesOf } from './rules';
import type { Span, Step } from './types';

interface Region {
  name: string;
  address: number;
  /** The furthest that it ever reaches. */
  bytes: number;
}

export interface Range {
  address: number;
  length: number;
}

/** Gives each region of a scenario an address, with room to grow and no neighbour. */
export class Regions {
  readonly #byName = new Map<string, Region>();
  readonly #inOrder: Region[];
  /** The span of each step, as far as its region reaches by then. */
  readonly #spans = new Map<Span, { offset: number; length: number }>();

  constructor(steps: readonly Step[], pageBytes: number, hugeBytes: number) {
    const create = (name: string, skew: number, bytes: number): void =>
      void this.#byName.set(name, { name, address: skew, bytes: alignUp(bytes, pageBytes) });
    for (const step of steps) {
      if (step.op === 'mmap') create(step.region, bytesOf(step.skew ?? 0), bytesOf(step.size));
      if (step.op === 'mmap' || isFileStep(step) || !('region' in step)) continue;
      const region = this.#byName.get(step.region)!;
      const span: Span = step;
      const offset = bytesOf(span.offset ?? 0);
      const length = bytesOf(span.length ?? region.bytes - offset);
      this.#spans.set(step, { offset, length });
      if (step.op !== 'mremap') continue;
      if (step.to !== undefined) create(step.to, bytesOf(step.skew ?? 0), bytesOf(step.size ?? length));
      else region.bytes = Math.max(region.bytes, alignUp(offset + bytesOf(step.size ?? length), pageBytes));
    }

    this.#inOrder = [...this.#byName.values()];
    let end = 0;
    for (const region of this.#inOrder) {
      region.address += end + hugeBytes;
      end = alignUp(region.address + region.bytes, hugeBytes) + hugeBytes;
    }
    const mostBytes = ADDRESS_SPACE_PAGES * pageBytes;
    if (end > mostBytes) {
      throw new ScenarioError(`the limit is ${formatBytes(mostBytes)} for all regions together`, { field: 'steps' });
    }
  }

  addressOf(name: string): number {
    return this.#byName.get(name)!.address;
  }

  rangeOf(step: Span): Range {
    const { offset, length } = this.#spans.get(step)!;
    return { address: this.addressOf(step.region) + offset, length };
  }

  locate(address: number): { region: string; offset: number } {
    let [low, high] = [0, this.#inOrder.length - 1];
    while (low < high) {
      const middle = (low + high + 1) >> 1;
      if (this.#inOrder[middle]!.address <= address) low = middle;
      else high = middle - 1;
    }
    const region = this.#inOrder[low]!;
    return { region: region.name, offset: address - region.address };
  }
}
