// The option profileChanges, and the fields that none of the chosen recordings shows.
import { describe, expect, it } from 'vitest';
import { Kernel } from '../../lib/model';
import { A, boot, errnoOf, HUGE, layout, mapped, PAGE, reasons, total, written } from './support';

describe('profileChanges', () => {
  it('changes the named field', () => {
    const { process } = mapped({ version: '6.12', profileChanges: { zeroPageWriteAllocatesHuge: true } });
    process.read(A);
    process.write(A);
    expect(total(process, 'anonHugeKb')).toBe(2048);
  });

  it.for([
    [{ doubleMaps: true }, /profileChanges.*doubleMaps/],
    [{ doubleMap: 1 }, /profileChanges\.doubleMap.*false, true/],
    [{ holeSplits: 'often' }, /"never", "evenly", "unevenly"/],
    [{ extraCounters: ['mine'] }, /profileChanges\.extraCounters/],
    [[], /an object/],
  ])('refuses %j', ([profileChanges, message]) => {
    expect(() => new Kernel({ profileChanges })).toThrow(message);
  });
});

describe('the profiles', () => {
  it.for([
    ['4.12', 'reused'],
    ['5.15', 'copied'],
    ['6.1', 'reused'],
  ])('on %s, a page of a huge one that was read-only for a while is %s', ([version, reason]) => {
    const { kernel, process } = written({ version });
    process.mprotect(A, PAGE, 'r');
    process.mprotect(A, PAGE, 'rw');
    process.write(A);
    expect(reasons(kernel, 'fault')).toEqual([reason]);
  });

  it.for([
    ['4.12', 1],
    ['6.1', 0],
    ['6.12', 0],
  ])('on %s, MADV_FREE splits %i huge pages of which a child maps all but the head', ([version, splits]) => {
    const { kernel, process } = written({ version });
    process.fork().madvise(A, PAGE, 'dontneed');
    process.madvise(A + PAGE, PAGE, 'free');
    expect(kernel.counters().thp_split_page).toBe(splits);
  });

  it.for([
    ['5.15', 2],
    ['6.1', 1],
  ])('on %s, growing a mapping into its own hole leaves %i mappings', ([version, mappings]) => {
    const { process } = written({ version, size: 3 * PAGE });
    process.munmap(A + PAGE, PAGE);
    process.mremap(A, PAGE, 2 * PAGE);
    expect(layout(process)).toHaveLength(mappings);
  });

  it.for([
    ['4.12', 0],
    ['5.15', 3],
    ['6.1', 1],
  ])('on %s, a hole of three pages in a pinned huge page fails %i splits', ([version, failures]) => {
    const { kernel, process } = written({ version, backing: 'memfd', settings: { shmem_enabled: 'always' } });
    process.pin(A);
    process.madvise(A + PAGE, 3 * PAGE, 'remove');
    expect(kernel.counters().thp_split_page_failed).toBe(failures);
  });

  it.for([
    ['4.12', 'ok', 'always [defer] defer+madvise madvise never\n'],
    ['5.15', 'EINVAL', 'always defer defer+madvise [madvise] never\n'],
  ])('on %s, defrag answers defer+always with %s', ([version, errno, text]) => {
    const kernel = boot({ version });
    expect([errnoOf(() => kernel.writeSysfs('defrag', 'defer+always')), kernel.readSysfs('defrag')]).toEqual([
      errno,
      text,
    ]);
  });

  it.for([
    [7, 64],
    [0, 4],
  ])('on 6.12, small pages of which one holds %i come back from swap %i kB at a time', ([value, rssKb]) => {
    const { kernel, process } = written({ version: '6.12', size: 16 * PAGE, swap: 4 * HUGE });
    process.write(A + PAGE, 1, value);
    process.madvise(A, 16 * PAGE, 'pageout');
    kernel.writeSysfs('hugepages-64kB/enabled', 'always');
    process.read(A);
    expect(total(process, 'rssKb')).toBe(rssKb);
  });
});
