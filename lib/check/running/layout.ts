import { alignUp } from '../../common/sizes';
import { fileOrigins, isFileStep } from '../../model/scenario/files';
import { bytesOf } from '../../model/scenario/rules';
import type { MappingObservation, Span, Step } from '../../model/scenario/types';

export interface Geometry {
  pageBytes: number;
  hugePageBytes: number;
}

/** A stretch of the arena. */
export interface Extent {
  start: number;
  length: number;
}

/** Gives each region an address in the arena, with room to grow and no neighbour. */
export class Layout {
  readonly regions = new Map<string, Extent>();
  /** A number from 1 for each file that a step uses after mapping it, by each name of its regions. */
  readonly files = new Map<string, number>();
  /** The span of each step that has one, with its defaults filled in. */
  readonly spans: (Extent | undefined)[];
  readonly arenaBytes: number = 0;

  constructor(steps: readonly Step[], { pageBytes, hugePageBytes }: Geometry) {
    const create = (region: string, skew: number, bytes: number): void =>
      void this.regions.set(region, { start: skew, length: alignUp(bytes, pageBytes) });
    const offsets = steps.map((step) => {
      if (step.op === 'mmap') create(step.region, bytesOf(step.skew ?? 0), bytesOf(step.size));
      if (!('region' in step) || isFileStep(step)) return undefined;
      const region = this.region(step.region);
      const offset = bytesOf((step as Span).offset ?? 0);
      const length = bytesOf((step as Span).length ?? region.length - offset);
      if (step.op === 'mremap') {
        const newLength = bytesOf(step.size ?? length);
        if (step.to !== undefined) create(step.to, bytesOf(step.skew ?? 0), newLength);
        else region.length = Math.max(region.length, alignUp(offset + newLength, pageBytes));
      }
      // Writes go to the first byte of each page, so that a zero replaces whatever an earlier one stored.
      const lead = step.op === 'write' && length > 0 ? offset % pageBytes : 0;
      return { region, offset: offset - lead, length: length + lead };
    });
    for (const [region, origin] of fileOrigins(steps)) {
      const file = this.files.get(origin) ?? this.files.size + 1;
      this.files.set(origin, file).set(region, file);
    }
    for (const region of this.regions.values()) {
      region.start += this.arenaBytes + hugePageBytes;
      this.arenaBytes = alignUp(region.start + region.length, hugePageBytes) + hugePageBytes;
    }
    this.spans = offsets.map((span) => span && { start: span.region.start + span.offset, length: span.length });
  }

  region(name: string): Extent {
    return this.regions.get(name) as Extent;
  }

  /** Turns offsets in the arena into offsets in a region. */
  locate(start: number, end: number): Pick<MappingObservation, 'region' | 'start' | 'end'> {
    const [region, extent] = [...this.regions].findLast(([, each]) => each.start <= start) as [string, Extent];
    return { region, start: start - extent.start, end: end - extent.start };
  }
}
