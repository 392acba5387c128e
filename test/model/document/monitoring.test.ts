import { describe, expect, it } from 'vitest';
import { parseMeminfo, parseSmaps, parseVmstat } from '../../../lib/host';
import { KERNEL_VERSIONS } from '../../../lib/model';
import { errnoOf, HUGE, PAGE, testMachine } from '../machine';

describe.each(KERNEL_VERSIONS)('monitoring, on %s', (version) => {
  it('AnonHugePages is in meminfo for the machine, and in smaps for each mapping', () => {
    const { fill, kernel, process } = testMachine(version);
    fill(2 * HUGE);
    fill(HUGE, { advice: 'nohugepage' });
    fill(HUGE, { owner: kernel.spawn() });
    expect(parseMeminfo(kernel.meminfo()).AnonHugePages).toBe(3 * HUGE);
    expect(parseSmaps(process.smaps()).map((mapping) => mapping.anonHugeBytes)).toEqual([2 * HUGE, 0]);
  });

  // The document's FileHugeMapped is a field that no kernel has had.
  it('ShmemHugePages counts the huge pages of files, and ShmemPmdMapped those that are mapped whole', () => {
    const { fill, kernel, process } = testMachine(version, { shmem_enabled: 'always' });
    process.madvise(fill(3 * HUGE, { backing: 'shared' }), HUGE, 'dontneed');
    expect(parseMeminfo(kernel.meminfo())).toMatchObject({ ShmemHugePages: 3 * HUGE, ShmemPmdMapped: 2 * HUGE });
    expect(parseSmaps(process.smaps())).toMatchObject([{ shmemHugeBytes: 2 * HUGE, anonHugeBytes: 0 }]);
  });

  it('thp_fault_alloc and thp_fault_fallback count the faults that got a huge page, and those that could not', () => {
    const { counting, fill, kernel } = testMachine(version);
    expect(counting(() => fill(3 * HUGE))).toMatchObject({ thp_fault_alloc: 3, thp_fault_fallback: 0 });
    kernel.fragment();
    expect(counting(() => fill(2 * HUGE))).toMatchObject({ thp_fault_alloc: 0, thp_fault_fallback: 2 });
  });

  it('thp_collapse_alloc and thp_collapse_alloc_failed do the same for khugepaged', () => {
    const { counting, fillSmall, kernel } = testMachine(version);
    const scan = () => counting(() => kernel.runKhugepaged(1));
    kernel.fragment({ unmovable: 1 });
    fillSmall(2 * HUGE);
    expect(scan()).toMatchObject({ thp_collapse_alloc: 0, thp_collapse_alloc_failed: 2 });

    const roomy = testMachine(version);
    roomy.fillSmall(2 * HUGE);
    roomy.kernel.runKhugepaged(1);
    expect(roomy.kernel.counters()).toMatchObject({ thp_collapse_alloc: 2, thp_collapse_alloc_failed: 0 });
  });

  it('thp_file_alloc counts each page of a file once, and thp_file_mapped each time it is mapped', () => {
    const { fill, kernel, process } = testMachine(version, { shmem_enabled: 'always' });
    const address = fill(HUGE, { backing: 'memfd' });
    process.fork().read(address);
    expect(kernel.counters()).toMatchObject({ thp_file_alloc: 1, thp_file_mapped: 2 });
  });

  it('thp_split_page counts a split, which takes every PMD of the page with it', () => {
    const { counting, fill, huge, process } = testMachine(version);
    const address = fill();
    const child = process.fork();
    expect(counting(() => process.split(address))).toMatchObject({ thp_split_page: 1, thp_split_pmd: 2 });
    expect([huge(), huge(child)]).toEqual([0, 0]);
  });

  it('thp_split_page_failed counts one that a pin prevents', () => {
    const { fill, kernel, process } = testMachine(version);
    const address = fill();
    process.pin(address);
    errnoOf(() => process.followPage(address, { split: true }));
    expect(kernel.counters()).toMatchObject({ thp_split_page_failed: 1, thp_split_page: 0 });
  });

  it('thp_deferred_split_page counts a page as it is queued', () => {
    const { fill, kernel, process } = testMachine(version);
    const address = fill();
    process.munmap(address, PAGE);
    process.munmap(address + PAGE, PAGE);
    expect(kernel.counters().thp_deferred_split_page).toBe(1);
  });

  it.each([
    ['mprotect', (process, address) => process.mprotect(address, PAGE, 'r')],
    ['munmap', (process, address) => process.munmap(address, PAGE)],
  ])('thp_split_pmd counts %s of a part, which leaves the page whole', (_name, cut) => {
    const { counting, fill, huge, pageAt, process } = testMachine(version);
    const address = fill();
    expect(counting(() => cut(process, address))).toMatchObject({ thp_split_pmd: 1, thp_split_page: 0 });
    expect([huge(), pageAt(address + PAGE).order]).toEqual([0, 9]);
  });

  it('thp_zero_page_alloc counts making the huge zero page, and not mapping it', () => {
    const { kernel, map, process } = testMachine(version);
    process.read(map(4 * HUGE), 4 * HUGE);
    expect(kernel.counters().thp_zero_page_alloc).toBe(1);
    process.exit();
    kernel.shrink();
    const later = kernel.spawn();
    later.read(map(HUGE, { owner: later }));
    expect(kernel.counters().thp_zero_page_alloc).toBe(2);
  });

  it('thp_zero_page_alloc_failed counts a read that had to do with small pages', () => {
    const { kernel, map, pageAt, process } = testMachine(version);
    kernel.fragment({ unmovable: 1 });
    const address = map();
    process.read(address);
    expect([kernel.counters().thp_zero_page_alloc_failed, pageAt(address).order]).toEqual([1, 0]);
  });

  it.each([
    [0, { compact_stall: 1, compact_success: 1, compact_fail: 0 }],
    // Two hurried runs, and one more after reclaim.
    [1, { compact_stall: 3, compact_success: 0, compact_fail: 3 }],
  ])('compact_stall counts a wait, which succeeds or fails (unmovable: %i)', (unmovable, expected) => {
    const { fill, kernel } = testMachine(version, { defrag: 'always' });
    kernel.fragment({ unmovable });
    fill(HUGE, { advice: 'hugepage' });
    expect(parseVmstat(kernel.vmstat())).toMatchObject(expected);
  });

  it('the trace shows which allocation stalled, and the clock for how long', () => {
    const stallOf = (stride) => {
      const { fill, kernel } = testMachine(version, { defrag: 'always' }, { trace: true });
      kernel.fragment({ stride });
      const address = fill();
      const events = kernel.takeEvents();
      expect(events).toMatchObject([
        { kind: 'compaction', pid: 1, timeMs: 0, durationMs: kernel.stallMs },
        { reason: 'huge', address, timeMs: expect.closeTo(kernel.stallMs, 9) },
      ]);
      return kernel.stallMs;
    };
    expect(stallOf('16K')).toBeGreaterThan(2 * stallOf('256K'));
  });
});

describe('monitoring, as only the document has it', () => {
  it('thp_fault_alloc counts a copy on write too', () => {
    const { counting, fill, huge, process } = testMachine('4.12');
    const address = fill();
    const child = process.fork();
    expect(counting(() => process.write(address, 1, 2))).toMatchObject({ thp_fault_alloc: 1, thp_split_pmd: 0 });
    expect([huge(), huge(child), process.contents(address)[0], child.contents(address)[0]]).toEqual([HUGE, HUGE, 2, 1]);
  });

  it('pgmigrate_success counts the pages that move, and compact_migrate_scanned those examined', () => {
    const { fill, kernel } = testMachine('4.12', { defrag: 'always' });
    kernel.fragment({ stride: '64K' });
    fill(4 * HUGE);
    const { pgmigrate_success, compact_migrate_scanned } = parseVmstat(kernel.vmstat());
    expect(pgmigrate_success).toBe(4 * 32);
    expect(compact_migrate_scanned).toBeGreaterThanOrEqual(4 * 512);
  });

  it('pgmigrate_fail counts a page that would not move', () => {
    const { fill, kernel, process } = testMachine('4.12', { defrag: 'always' });
    const address = fill(8 * HUGE, { advice: 'nohugepage' });
    for (let offset = 0; offset < 8 * HUGE; offset += HUGE) process.pin(address + offset);
    kernel.fragment({ unmovable: 1 });
    fill();
    expect(kernel.counters().pgmigrate_fail).toBeGreaterThan(0);
  });
});
