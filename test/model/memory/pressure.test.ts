import { describe, expect, it } from 'vitest';
import { MiB } from '../../../lib/common/sizes';
import { A, boot, bytesIn, errnoOf, HUGE, mapped, PAGE, reasons, total, written } from '../support';

/** A letter for each slot: `S` stalled, `h` got a huge page at once, and `.` a small one. */
function touchSlots(kernel, process, slots, between = () => {}) {
  return Array.from({ length: slots }, (_, slot) => {
    between(slot);
    const before = kernel.counters();
    process.write(A + slot * HUGE);
    const after = kernel.counters();
    if (after.compact_stall > before.compact_stall) return 'S';
    return after.thp_fault_alloc > before.thp_fault_alloc ? 'h' : '.';
  }).join('');
}

describe('defrag in fragmented memory', () => {
  it.for([
    ['always', false, 'stalls'],
    ['defer', true, 'wakes kcompactd'],
    ['defer+madvise', true, 'stalls'],
    ['defer+madvise', false, 'wakes kcompactd'],
    ['madvise', true, 'stalls'],
    ['madvise', false, 'falls back'],
    ['never', true, 'falls back'],
  ])('%s, advised %s: %s', ([defrag, advised, outcome]) => {
    const { kernel, process } = mapped({ settings: { defrag } });
    if (advised) process.madvise(A, HUGE, 'hugepage');
    kernel.fragment();
    kernel.cache('16M');
    process.write(A);
    const stalls = outcome === 'stalls';
    expect(kernel.counters()).toMatchObject({
      thp_fault_alloc: Number(stalls),
      thp_fault_fallback: Number(!stalls),
      compact_stall: Number(stalls),
      compact_daemon_wake: Number(outcome === 'wakes kcompactd'),
    });
    expect(kernel.stallMs > 0).toBe(stalls);
  });

  it('finds the block that kcompactd made at the next fault', () => {
    const { kernel, process } = mapped({ size: 2 * HUGE, settings: { defrag: 'defer' } });
    kernel.fragment();
    kernel.cache('16M');
    process.write(A);
    process.write(A + HUGE);
    expect(total(process, 'rssKb')).toBe(4 + 2048);
  });

  it('with nothing to reclaim, reaches kcompactd only after kswapd has failed 16 times', () => {
    const { kernel, process } = mapped({ size: 20 * HUGE, settings: { defrag: 'defer' } });
    kernel.fragment();
    expect(touchSlots(kernel, process, 20)).toBe(`${'.'.repeat(17)}h.h`);
  });

  it('lets kcompactd work between the faults of one call', () => {
    const { kernel, process } = mapped({ size: 4 * HUGE, settings: { defrag: 'defer' } });
    kernel.fragment();
    kernel.cache('32M');
    process.write(A, 4 * HUGE);
    expect(total(process, 'anonHugeKb')).toBe(2 * 2048);
  });

  it.for([
    ['6.1', 0, 'SSSSSS'],
    ['6.12', 0, 'SShSSh'],
    ['6.12', 1, 'SSSSSS'],
  ])('on %s, with %i small pages taken between the faults, stalls as in %s', ([version, smallPages, expected]) => {
    const { kernel, process } = mapped({ version, size: 6 * HUGE, settings: { defrag: 'always' } });
    const small = process.mmap(64 * PAGE);
    kernel.fragment({ stride: '256K' });
    const between = (slot) => process.write(small + slot * PAGE, smallPages * PAGE);
    expect(touchSlots(kernel, process, 6, between)).toBe(expected);
  });

  it('fails among unmovable pages, and puts off trying once a thorough run has failed', () => {
    const { kernel, process } = mapped({ size: 2 * HUGE, settings: { defrag: 'madvise' } });
    process.madvise(A, 2 * HUGE, 'hugepage');
    kernel.fragment({ unmovable: 1 });
    process.write(A);
    expect(new Set(reasons(kernel, 'compaction'))).toEqual(new Set(['failed']));
    process.write(A + HUGE);
    expect(reasons(kernel, 'compaction')[0]).toBe('deferred');
    expect(total(process, 'anonHugeKb')).toBe(0);
  });

  it.for([
    ['6.1', 3],
    ['6.12', 1],
  ])('on %s, makes %i runs there for a fault without MADV_HUGEPAGE', ([version, runs]) => {
    const { kernel, process } = mapped({ version, settings: { defrag: 'always' } });
    kernel.fragment({ unmovable: 1 });
    process.write(A);
    expect(kernel.counters().compact_fail).toBe(runs);
  });

  it('succeeds there with kernelcore=, which keeps unmovable pages out of the rest', () => {
    const { kernel, process } = mapped({ boot: 'kernelcore=25%', settings: { defrag: 'always' } });
    kernel.fragment({ unmovable: 1 });
    process.write(A);
    expect(total(process, 'anonHugeKb')).toBe(2048);
    expect(kernel.buddyinfo()).toMatch(/zone +Movable/);
  });
});

describe('reclaim', () => {
  it.for([
    ['4.12', false, true],
    ['6.1', false, false],
    ['6.1', true, true],
  ])('under defrag=always on %s, advised %s, makes room for a huge page: %s', ([version, advised, reclaims]) => {
    const { kernel, process } = mapped({ version, settings: { defrag: 'always' } });
    if (advised) process.madvise(A, HUGE, 'hugepage');
    kernel.cache('1G');
    process.write(A);
    expect([kernel.counters().pgsteal_direct > 0, total(process, 'anonHugeKb') > 0]).toEqual([reclaims, reclaims]);
  });

  it('makes kswapd look again a tenth of a second after a run, and then no more', () => {
    const { kernel, process } = mapped({ size: HUGE, settings: { enabled: 'never' } });
    let address = A;
    const reclaimedAfter = (pages, ms) => {
      const before = kernel.counters().pgsteal_kswapd;
      process.write(address, pages * PAGE);
      address += pages * PAGE;
      kernel.sleep(ms);
      return kernel.counters().pgsteal_kswapd - before;
    };
    kernel.cache('1G');
    // The first write wakes it. The others stay above the low watermark.
    const reclaimed = [reclaimedAfter(1, 0), reclaimedAfter(60, 90), reclaimedAfter(0, 20)];
    kernel.sleep(200);
    expect([...reclaimed, reclaimedAfter(60, 1000)].map(Boolean)).toEqual([true, false, true, false]);
  });

  it('drops page cache before it swaps, and keeps up with the faults', () => {
    const { kernel, process } = mapped({ size: 32 * MiB, swap: '64M', settings: { enabled: 'never' } });
    kernel.cache('1G');
    process.write(A, 32 * MiB);
    expect(process.mappings()[0]).toMatchObject({ rssKb: 32 * 1024, swapKb: 0 });
    expect([kernel.counters().pgsteal_kswapd > 0, kernel.stallMs]).toEqual([true, 0]);
  });

  it('swaps when a process outgrows memory, and loses nothing', () => {
    const { process } = written({ memory: '16M', swap: '32M', size: 24 * MiB });
    expect(total(process, 'swapKb')).toBeGreaterThan(8 * 1024);
    expect(total(process, 'rssKb') + total(process, 'swapKb')).toBe(24 * 1024);
    expect(bytesIn(process, A, 24 * MiB)).toEqual([7]);
  });

  it('drops a page after MADV_FREE, unless it is written again', () => {
    const { kernel, process } = written({ size: 2 * PAGE });
    process.madvise(A, 2 * PAGE, 'free');
    process.write(A + PAGE, 1, 9);
    kernel.reclaim('1M');
    expect([...process.contents(A, 2 * PAGE)]).toEqual([0, 9]);
  });

  it('keeps a page that parent and child share as one, out to swap and back', () => {
    const { kernel, process } = written({ size: PAGE, swap: '4M' });
    const child = process.fork();
    kernel.reclaim('1M');
    expect([total(process, 'swapKb'), total(child, 'swapKb')]).toEqual([4, 4]);
    process.read(A);
    child.read(A);
    expect(child.followPage(A)).toBe(process.followPage(A));
    child.write(A, 1, 9);
    expect([...process.contents(A), ...child.contents(A)]).toEqual([7, 9]);
  });

  it.for([
    ['4.12', 1],
    ['6.1', 0],
  ])('on %s splits %i huge pages to swap one out', ([version, splits]) => {
    const { kernel, process } = written({ version, swap: '8M' });
    kernel.reclaim('2M');
    expect([kernel.counters().thp_split_page, total(process, 'swapKb')]).toEqual([splits, 2048]);
  });
});

describe('running out of memory', () => {
  it('kills the largest process, and lets the fault go on', () => {
    const { kernel, process: large } = written({ memory: '16M', size: 10 * MiB });
    const small = kernel.spawn();
    small.write(small.mmap('6M'), '6M');
    expect([large.alive, total(small, 'rssKb'), kernel.counters().oom_kill]).toEqual([false, 6144, 1]);
    expect(errnoOf(() => large.read(A))).toBe('ESRCH');
  });

  it('gives back all the memory of a process that it kills', () => {
    const { kernel, process } = mapped({ memory: '16M', size: 32 * MiB });
    const free = kernel.freeBytes;
    expect(errnoOf(() => process.write(A, 32 * MiB))).toBe('SIGKILL');
    expect(kernel.freeBytes).toBe(free);
  });
});

describe('the hugetlb reserve', () => {
  it('is promised at mmap, and is apart from THP', () => {
    const { kernel, process } = written({ hugetlbPages: 2, backing: 'hugetlb', size: 2 * HUGE });
    expect(process.mappings()[0]).toMatchObject({ hugetlbKb: 4096, rssKb: 0, anonHugeKb: 0 });
    expect(errnoOf(() => process.mmap(HUGE, { backing: 'hugetlb' }))).toBe('ENOMEM');
    expect(kernel.counters().thp_fault_alloc).toBe(0);
    expect(boot().freeBytes - boot({ boot: 'hugepages=3' }).freeBytes).toBe(3 * HUGE);
  });

  it('when empty, takes a shared page from the child so that the parent can write', () => {
    const { process } = written({ hugetlbPages: 1, backing: 'hugetlb' });
    const child = process.fork();
    expect(errnoOf(() => child.write(A))).toBe('SIGBUS');
    process.write(A);
    expect(errnoOf(() => child.read(A))).toBe('SIGBUS');
  });
});
