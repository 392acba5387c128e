import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { KERNEL_VERSIONS } from '../../../lib/model';
import { KiB, MiB, PAGE, testMachine } from '../machine';
import { PROFILE_CHOICES } from '../../../lib/model/terms/profiles';
import { operation, settings } from './operations';
import { Trial } from './trial';

/** For a longer search: PROPERTY_SEED=7 PROPERTY_SCALE=100 npx vitest run test/model/properties --testTimeout=0 */
const seed = Number(process.env.PROPERTY_SEED ?? 1);
const scale = Number(process.env.PROPERTY_SCALE ?? 1);

/** Each has room for about what one process can touch. Smaller huge pages make for many more runs a second. */
const MACHINES = [
  { hugePageSize: 256 * KiB, memory: 4 * MiB, runs: 8, verifyEvery: 3 },
  { hugePageSize: 2 * MiB, memory: 32 * MiB, runs: 1, verifyEvery: 16 },
];

/** A run that met none of these would prove little. */
const SIGNS_OF_PRESSURE = [
  ...['thp_fault_alloc', 'thp_fault_fallback', 'thp_collapse_alloc', 'thp_file_alloc', 'thp_zero_page_alloc'],
  ...['thp_split_page', 'thp_split_page_failed', 'thp_deferred_split_page', 'compact_stall', 'pgsteal_direct'],
  ...['pswpout', 'pswpin', 'oom_kill'],
];

const conditions = fc.record({
  settings,
  swap: fc.constantFrom(0, 0.25, 4),
  boot: fc.constantFrom('', 'kernelcore=50%'),
  traits: fc.record({ zeroPage: fc.constantFrom(true, true, false) }),
  fragmentation: fc.constantFrom(undefined, { unmovable: 0 }, { unmovable: 0.5 }),
});

/** Returns the kernel's counters. */
function run({ version, hugePageSize, memory, verifyEvery }, { swap, fragmentation, ...options }, operations) {
  const machine = { version, hugePageSize, memory, swap: swap * memory, hugetlbPages: 2, trace: true };
  const trial = new Trial({ ...machine, ...options }, fragmentation);
  const { kernel } = trial;
  const unused = () => [kernel.freeBytes, kernel.meminfo().match(/^(SwapFree|HugePages_(Free|Rsvd)):.*/gm)];
  const atBoot = unused();
  operations.forEach((each, index) => {
    trial.apply(each);
    if (index % verifyEvery === 0) trial.verify();
    kernel.takeEvents();
  });
  trial.verify();
  for (const { process } of trial.actors) process.exit();
  kernel.shrink();
  kernel.reclaim(memory);
  kernel.checkInvariants();
  expect(unused()).toEqual(atBoot);
  return kernel.counters();
}

/** Drops every operation that the failure does not need, which is far quicker than fast-check's shrinking. */
function shortestFailure(machine, drawn, operations) {
  const failureOf = (kept) => {
    try {
      run(machine, drawn, kept);
    } catch (error) {
      return error;
    }
  };
  for (const size of [32, 8, 2, 1, 1]) {
    for (let at = operations.length - size; at >= 0; at -= size) {
      const fewer = operations.toSpliced(at, size);
      if (failureOf(fewer)) operations = fewer;
    }
  }
  const lines = [machine, drawn, ...operations].map((each) => fc.stringify(each).replaceAll('__proto__:null,', ''));
  return new Error(`With seed ${seed}:\n${lines.join('\n')}`, { cause: failureOf(operations) });
}

describe('random operations under memory pressure', () => {
  const operations = fc.array(operation, { maxLength: 150, size: 'max' });
  const seen = new Set();

  function check({ runs, ...machine }, drawnConditions, round) {
    const property = fc.property(drawnConditions, operations, (...drawn) => {
      const counters = run(machine, ...drawn);
      for (const name of SIGNS_OF_PRESSURE) if (counters[name] > 0) seen.add(name);
    });
    const options = { seed: seed + 1000 * round, numRuns: runs * scale, unbiased: true, endOnFailure: true };
    const { counterexample } = fc.check(property, options);
    if (counterexample) throw shortestFailure(machine, ...counterexample);
  }

  // The profiles share most of their code, so each gets other operations, and together they must show every sign.
  it('conserve frames, keep counts true to the page tables, and lose no contents, on every profile', () => {
    for (const [round, version] of KERNEL_VERSIONS.entries()) {
      for (const machine of MACHINES) check({ version, ...machine }, conditions, round);
    }
    expect(SIGNS_OF_PRESSURE.filter((name) => !seen.has(name))).toEqual([]);
  });

  it('keep the same invariants with any mix of the fields of the profiles', () => {
    const fields = Object.entries(PROFILE_CHOICES).map(([field, choices]) => [field, fc.constantFrom(...choices)]);
    const mixed = fc.tuple(conditions, fc.record(Object.fromEntries(fields)));
    const withChanges = mixed.map(([drawn, profileChanges]) => ({ ...drawn, profileChanges }));
    check(MACHINES[0], withChanges, KERNEL_VERSIONS.length);
  });
});

describe('the ledger', () => {
  const range = { slot: 0, skew: 0, slots: 1, extra: 0 };

  it.each([
    ['lost', (process, { start }) => process.madvise(start, 1, 'dontneed')],
    ['changed', (process, { end }) => process.write(end - 1, 1, 9)],
    ['unmapped', (process, { start }) => process.munmap(start, 1)],
  ])('notices a page that is %s behind its back', (_name, damage) => {
    const trial = new Trial({ memory: 32 * MiB });
    trial.apply({ op: 'write', actor: 0, range, value: 7 });
    trial.verify();
    const [{ process }] = trial.actors;
    damage(process, process.mappings()[0]);
    expect(() => trial.verify()).toThrow(/to deeply equal/);
  });
});

describe.each(KERNEL_VERSIONS)('a pinned page that has left its file, on %s', (version) => {
  it.each([
    ['munmap', (process, address) => process.munmap(address, PAGE)],
    ['MADV_REMOVE', (process, address) => process.madvise(address, PAGE, 'remove')],
  ])('by %s is out of the reach of reclaim', (_name, remove) => {
    const { fill, kernel, process } = testMachine(version, {}, { memory: 16 * MiB, swap: MiB });
    const address = fill(PAGE, { backing: 'memfd' });
    const [frame] = process.pin(address);
    remove(process, address);
    kernel.reclaim(MiB);
    expect(kernel.page(frame)).toMatchObject({ use: 'shmem', refcount: 1 });
  });
});
