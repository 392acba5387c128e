import fc from 'fast-check';
import { SLOTS } from './trial';

const sixteenths = fc.oneof(fc.constant(0), fc.integer({ min: 0, max: 15 }));
/** Slot -1 is the hugetlb mapping. */
const range = fc.record({
  slot: fc.integer({ min: -1, max: SLOTS - 1 }),
  skew: sixteenths,
  slots: fc.constantFrom(0, 0, 1, 1, 2, 4, SLOTS),
  extra: sixteenths,
});

const CHOICES = {
  enabled: ['always', 'always', 'madvise', 'never'],
  defrag: ['always', 'defer', 'defer+madvise', 'madvise', 'never'],
  shmem_enabled: ['always', 'within_size', 'advise', 'never', 'deny', 'force'],
  use_zero_page: [1, 0],
  shrink_underused: [1, 0],
  'khugepaged/defrag': [1, 0],
  'khugepaged/max_ptes_none': [0, 8, 15],
  'khugepaged/max_ptes_swap': [0, 15],
  'khugepaged/max_ptes_shared': [0, 15],
  'hugepages-16kB/enabled': ['always', 'madvise', 'never'],
  'hugepages-32kB/enabled': ['always', 'inherit', 'never'],
  'hugepages-16kB/shmem_enabled': ['always', 'within_size', 'never'],
};

/** A failure prints each of these as its source. */
const calls = fc.constantFrom(
  ({ process, address, length }) => process.mprotect(address, length, 'none'),
  ({ process, address, length }) => process.mprotect(address, length, 'r'),
  ({ process, address, length }) => process.mprotect(address, length, 'rw'),
  ({ process, address }) => process.pin(address),
  ({ process, address }) => [process.pin(address), process.followPage(address, { split: true })],
  ({ process, address, length }) => process.pin(address, length),
  ({ process }) => process.unpin(),
  ({ process, address, length }) => process.split(address, length),
  ({ process, address, length }) => process.migrate(address, length),
  ({ process, address }) => process.followPage(address, { split: true }),
  ({ process }) => process.exit(),
  ({ process }) => process.prctl('disable'),
  ({ process }) => process.prctl('enable'),
  ({ kernel }) => kernel.runKhugepaged(),
  ({ kernel }) => kernel.sleep(15_000),
  ({ kernel }) => kernel.shrink(),
  ({ kernel, length }) => kernel.reclaim(length),
  ({ kernel, length }) => kernel.cache(8 * length),
  ({ kernel }) => kernel.mount('tmp', 'always'),
  ({ kernel }) => kernel.mount('tmp', 'never'),
);

/** A profile that lacks the file refuses the write. */
const writes = fc.constantFrom(
  ...Object.entries(CHOICES).flatMap(([path, values]) =>
    values.map((value) =>
      Object.assign(({ kernel }) => kernel.writeSysfs(path, value), { [fc.toStringMethod]: () => `${path}=${value}` }),
    ),
  ),
);

const advice = fc.constantFrom(
  ...['hugepage', 'nohugepage', 'dontneed', 'collapse', 'populate_read', 'populate_write'],
  ...['pageout', 'free', 'remove', 'dontfork', 'dofork'],
);
const backing = fc.constantFrom('anonymous', 'anonymous', 'shared', 'memfd', 'sysv', 'tmpfs');

function kind(weight, op, fields = {}) {
  return { weight, arbitrary: fc.record({ op: fc.constant(op), actor: fc.nat(3), range, ...fields }) };
}

export const operation = fc.oneof(
  kind(10, 'write', {
    value: fc.oneof(fc.constant(0), fc.integer({ min: 1, max: 255 }), fc.integer({ min: 1, max: 255 })),
  }),
  kind(4, 'call', { call: fc.constant(({ process, address, length }) => process.read(address, length)) }),
  kind(8, 'madvise', { advice }),
  kind(12, 'call', { call: calls }),
  kind(3, 'call', { call: writes }),
  kind(5, 'mmap', { backing, isShort: fc.boolean(), isRead: fc.boolean() }),
  kind(2, 'call', { call: fc.constant(({ kernel }) => kernel.runKhugepaged(1)) }),
  kind(1, 'munmap'),
  kind(2, 'mremap', { to: range, moves: fc.boolean() }),
  kind(1, 'truncate', { to: range, value: fc.integer({ min: 1, max: 255 }), between: calls }),
  kind(2, 'fork'),
);

export const settings = fc.record({
  enabled: fc.constantFrom(...CHOICES.enabled),
  defrag: fc.constantFrom(...CHOICES.defrag),
  shmem_enabled: fc.constantFrom(...CHOICES.shmem_enabled),
  use_zero_page: fc.constantFrom(...CHOICES.use_zero_page),
  'khugepaged/defrag': fc.constantFrom(...CHOICES['khugepaged/defrag']),
});
