import { allocator } from './native';

/** What is known of a buffer that this package allocated. */
export interface Origin {
  owner: 'addon' | 'runtime';
  huge: boolean;
  freed: boolean;
  /** The hugetlb pool was asked for, and the memory came from elsewhere. */
  missedHugetlb?: boolean;
  isSlab?: boolean;
}

/** Only for what the addon does not know, since an entry for every buffer would slow the collector. */
export const notes = new WeakMap<ArrayBufferLike, Origin>();

/** The buffer must not be detached. */
export function originOf(buffer: ArrayBufferLike): Origin | undefined {
  const noted = notes.get(buffer);
  const block = noted?.owner === 'runtime' ? undefined : allocator().native?.describe(new DataView(buffer));
  return block ? { ...noted, owner: 'addon', ...block } : noted;
}

export function note(buffer: ArrayBufferLike, facts: Partial<Origin>): void {
  notes.set(buffer, { owner: 'addon', huge: true, freed: false, ...notes.get(buffer), ...facts });
}
