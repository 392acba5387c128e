// The tests of this folder go through the kernel's transhuge.txt, one test for each behaviour that it states.
// Those that still hold run on every profile; the rest run on 4.12, which follows the document.
import { describe, expect, it } from 'vitest';
import { exploreLocking, KERNEL_VERSIONS, Tlb } from '../../../lib/model';
import { errnoOf, HUGE, MiB, PAGE, testMachine } from '../machine';

describe('why huge pages are faster', () => {
  const tlb = new Tlb();

  it('a miss reads fewer tables, and saves the most under nested paging', () => {
    expect([tlb.walkReads('small'), tlb.walkReads('huge')]).toEqual([4, 3]);
    expect([tlb.walkReads('small', 'small'), tlb.walkReads('huge', 'huge')]).toEqual([24, 15]);
  });

  it('an entry covers more, so misses are fewer', () => {
    expect(tlb.reachBytes('huge')[0] / tlb.reachBytes('small')[0]).toBe(512);
    expect(tlb.estimate({ smallBytes: 512 * MiB }).missRates.at(-1)).toBeGreaterThan(0.9);
    expect(tlb.estimate({ hugeBytes: 512 * MiB }).missRates.at(-1)).toBe(0);
  });

  it.each([
    ['huge', 'small'],
    ['small', 'huge'],
  ])('%s pages in the guest and %s in the host gain no reach, but a shorter walk', (guest, host) => {
    expect(tlb.reachBytes(guest, host)).toEqual(tlb.reachBytes('small', 'small'));
    expect(tlb.walkNs(guest, host)).toBeLessThan(tlb.walkNs('small', 'small'));
  });
});

describe('a page table walk', () => {
  it('is safe if it holds mmap_sem, and checks again under the PMD lock', () => {
    expect(exploreLocking()).toMatchObject({ safe: true, unsafeInterleavings: 0 });
  });

  it.each([
    ['no-mmap-sem', 'khugepaged'],
    ['no-pmd-lock', 'splitter'],
    ['no-second-check', 'splitter'],
  ])('with %s is overtaken by %s', (protocol, thread) => {
    expect(exploreLocking({ protocol }).counterExample.steps.map((step) => step.thread)).toContain(thread);
  });
});

describe.each(KERNEL_VERSIONS)('the design, on %s', (version) => {
  it('one fault does the work of 512, and only the first touch faults', () => {
    const { counting, fill, process } = testMachine(version);
    let address;
    expect(counting(() => (address = fill())).pgfault).toBe(1);
    expect(counting(() => fill(HUGE, { advice: 'nohugepage' })).pgfault).toBe(512);
    expect(counting(() => process.write(address, HUGE)).pgfault).toBe(0);
  });

  it('a program needs no change, for private memory or for shmem', () => {
    const { huge, process } = testMachine(version, { shmem_enabled: 'always' });
    for (const backing of ['anonymous', 'shared']) process.write(process.mmap(3 * HUGE, { backing }), 3 * HUGE);
    expect(process.mappings().map((each) => each.anonHugeKb + each.shmemPmdKb >= 4096)).toEqual([true, true]);
    expect(huge()).toBeGreaterThanOrEqual(4 * HUGE);
  });

  it('when the huge pages run out, small ones follow in the same mapping with no error and no wait', () => {
    const { fill, huge, kernel, process, rss } = testMachine(version);
    const spare = fill(2 * HUGE);
    kernel.fragment();
    process.munmap(spare, 2 * HUGE);
    const address = fill(4 * HUGE);
    expect([process.mappings().length, rss(), huge(), kernel.stallMs]).toEqual([1, 4 * HUGE, 2 * HUGE, 0]);
    expect(new Set(process.contents(address, 4 * HUGE))).toEqual(new Set([1]));
  });

  it('once a task quits, khugepaged moves small pages onto the huge ones that it left', () => {
    const { fill, huge, kernel } = testMachine(version, { 'khugepaged/defrag': 0 });
    const other = kernel.spawn();
    fill(4 * HUGE, { owner: other });
    kernel.fragment({ unmovable: 1 });
    fill(2 * HUGE);
    kernel.sleep(120_000);
    expect(huge()).toBe(0);
    other.exit();
    kernel.sleep(120_000);
    expect(huge()).toBe(2 * HUGE);
  });

  it('nothing is reserved: memory serves as cache until a huge page needs it', () => {
    const { fill, huge, kernel } = testMachine(version, { defrag: 'always' });
    kernel.cache('1G');
    expect(kernel.freeBytes).toBeLessThan(40 * MiB);
    fill(200 * MiB);
    expect(huge()).toBe(200 * MiB);
  });

  it.each([
    ['', 0],
    ['kernelcore=128M', 8 * HUGE],
  ])('kernelcore keeps unmovable pages from spoiling every block: %j', (commandLine, expected) => {
    const { fill, huge, kernel } = testMachine(version, { defrag: 'always' }, { boot: commandLine });
    kernel.fragment({ unmovable: 1 });
    fill(8 * HUGE);
    expect(huge()).toBe(expected);
  });

  it('a huge page can be paged out, and comes back with its contents', () => {
    const { fill, kernel, process, rss, swapped } = testMachine(version, {}, { swap: '16M' });
    const address = fill();
    process.write(address + 7 * PAGE, 1, 99);
    kernel.reclaim(HUGE);
    expect([rss(), swapped()]).toEqual([0, HUGE]);
    process.read(address, HUGE);
    expect([rss(), ...process.contents(address + 6 * PAGE, 2 * PAGE)]).toEqual([HUGE, 1, 99]);
  });

  it.each([
    ['always', undefined, HUGE],
    ['madvise', undefined, PAGE],
    ['madvise', 'hugepage', HUGE],
    ['never', 'hugepage', PAGE],
  ])('with enabled=%s and advice %s, one byte costs %i', (enabled, advice, bytes) => {
    const { map, process, rss } = testMachine(version, { enabled });
    process.write(map(64 * MiB, { advice }));
    expect(rss()).toBe(bytes);
  });

  it('only an aligned mapping is sure of a huge page at once', () => {
    const { fill, huge } = testMachine(version);
    fill(HUGE, { skew: PAGE });
    expect(huge()).toBe(0);
    fill(HUGE);
    expect(huge()).toBe(HUGE);
  });

  it.each(['always', 'never'])('hugetlbfs works the same beside enabled=%s', (enabled) => {
    const { counting, fill, kernel, map, process } = testMachine(
      version,
      { enabled },
      { hugetlbPages: 2, swap: '16M' },
    );
    kernel.fragment({ unmovable: 1 });
    expect(counting(() => fill(2 * HUGE, { backing: 'hugetlb' }))).toMatchObject({ pgfault: 2, thp_fault_alloc: 0 });
    kernel.reclaim('16M');
    expect(process.mappings()).toMatchObject([{ hugetlbKb: 4096, anonHugeKb: 0, swapKb: 0 }]);
    expect(errnoOf(() => map(HUGE, { backing: 'hugetlb' }))).toBe('ENOMEM');
  });
});
