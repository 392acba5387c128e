import { describe, expect, it } from 'vitest';
import { KERNEL_VERSIONS } from '../../../lib/model';
import { errnoOf, HUGE, PAGE, testMachine } from '../machine';

const TAIL = 5 * PAGE;

describe.each(KERNEL_VERSIONS)('references and splits, on %s', (version) => {
  it.each(['anonymous', 'hugetlb'])('get_user_pages and follow_page give heads and tails of %s memory', (backing) => {
    const { fill, kernel, process } = testMachine(version, {}, { hugetlbPages: 1 });
    const address = fill(HUGE, { backing });
    const [head, tail] = process.pin(address, 2 * PAGE);
    expect([tail, process.followPage(address + PAGE)]).toEqual([head + 1, head + 1]);
    expect(kernel.page(tail)).toMatchObject({ head, order: 9 });
  });

  it('a reference to a tail is counted on the head, and a tail stays at zero', () => {
    const { fill, pageAt, process } = testMachine(version);
    const address = fill();
    const counts = () => [pageAt(address).refcount, pageAt(address + TAIL).refcount];
    process.pin(address + TAIL);
    expect(counts()).toEqual([2, 0]);
    process.unpin();
    expect(counts()).toEqual([1, 0]);
  });

  it.each([0, TAIL])('a pin at offset %i stops any split of the page, until it is dropped', (offset) => {
    const { fill, huge, process } = testMachine(version);
    const address = fill();
    process.pin(address + offset);
    process.split(address);
    expect(errnoOf(() => process.followPage(address, { split: true }))).toBe('EBUSY');
    expect(huge()).toBe(HUGE);
    process.unpin();
    process.split(address);
    expect(huge()).toBe(0);
  });

  it('FOLL_SPLIT returns a small page, and leaves a hugetlb page alone', () => {
    const { fill, kernel, process } = testMachine(version, {}, { hugetlbPages: 1 });
    const orderOf = (address) => kernel.page(process.followPage(address + TAIL, { split: true })).order;
    expect([orderOf(fill()), orderOf(fill(HUGE, { backing: 'hugetlb' }))]).toEqual([0, 9]);
  });

  it('a PMD can always be split: pinned or shared, and with memory full, since the split allocates nothing', () => {
    const { fill, huge, kernel, process } = testMachine(version);
    const address = fill(2 * HUGE);
    const child = process.fork();
    kernel.getPageUnlessZero(process.followPage(address));
    kernel.cache(kernel.freeBytes);
    const freeBytes = kernel.freeBytes;
    expect(freeBytes, 'only the low watermark is free').toBeLessThan(20 * HUGE);
    process.mprotect(address + HUGE - PAGE, 2 * PAGE, 'r');
    expect([huge(), huge(child), kernel.freeBytes]).toEqual([0, 2 * HUGE, freeBytes]);
  });

  it('mremap to an unaligned address falls back to PTEs, and keeps the contents', () => {
    const { counting, fill, huge, process, rss } = testMachine(version);
    const address = fill();
    process.write(address + TAIL, 1, 9);
    const target = 100 * HUGE + PAGE;
    expect(counting(() => process.mremap(address, HUGE, HUGE, target))).toMatchObject({ thp_split_pmd: 1 });
    expect([huge(), rss(), process.contents(target + TAIL)[0]]).toEqual([0, HUGE, 9]);
  });

  it('a PMD counts in compound_mapcount, and a PTE in the mapcount of its own page', () => {
    const { fill, pageAt, process } = testMachine(version);
    const address = fill();
    const child = process.fork();
    expect(pageAt(address + TAIL)).toMatchObject({ compoundMapcount: 2, mapcount: 0 });
    process.mprotect(address, PAGE, 'r');
    child.munmap(address + TAIL, PAGE);
    expect(pageAt(address + PAGE)).toMatchObject({ compoundMapcount: 0, mapcount: 2, order: 9 });
    expect(pageAt(address + TAIL).mapcount).toBe(1);
  });

  it('a split shares out the references of the mappings, and loses none of them', () => {
    const { fill, pageAt, process, rss } = testMachine(version);
    const address = fill();
    const child = process.fork();
    child.munmap(address + TAIL, PAGE);
    process.split(address);
    expect(pageAt(address + PAGE)).toMatchObject({ order: 0, refcount: 2, mapcount: 2 });
    expect(pageAt(address + TAIL)).toMatchObject({ order: 0, refcount: 1, mapcount: 1 });
    expect([rss(), rss(child)]).toEqual([HUGE, HUGE - PAGE]);
  });

  it('the pages of a file are only unmapped by a split, and a fault finds them again', () => {
    const { fill, process, rss } = testMachine(version, { shmem_enabled: 'always' });
    const address = fill(HUGE, { backing: 'shared' });
    process.split(address);
    expect(rss()).toBe(0);
    process.read(address, HUGE);
    expect([rss(), ...new Set(process.contents(address, HUGE))]).toEqual([HUGE, 1]);
  });

  it('a scanner can take a reference to a head, but to a tail only after the split', () => {
    const { fill, kernel, process } = testMachine(version);
    const address = fill();
    const head = process.followPage(address);
    expect([kernel.getPageUnlessZero(head + 1), kernel.getPageUnlessZero(head)]).toEqual([false, true]);
    expect(kernel.page(head).refcount).toBe(2);
    kernel.putPage(head);
    process.split(address);
    expect(kernel.getPageUnlessZero(head + 1)).toBe(true);
  });

  it.each([
    ['munmap', (process, address) => process.munmap(address, HUGE / 2)],
    ['MADV_DONTNEED', (process, address) => process.madvise(address, HUGE / 2, 'dontneed')],
  ])('%s of a part frees nothing until memory pressure splits the page', (_name, discard) => {
    // Or khugepaged would fill the hole again.
    const { fill, kernel, pageAt, process } = testMachine(version, { 'khugepaged/max_ptes_none': 0 });
    const address = fill();
    const freeBytes = kernel.freeBytes;
    discard(process, address);
    kernel.sleep(1);
    expect(pageAt(address + HUGE - PAGE)).toMatchObject({ order: 9, queuedForSplit: true });
    expect(kernel.freeBytes).toBe(freeBytes);
    kernel.reclaim(PAGE);
    expect([pageAt(address + HUGE - PAGE).order, kernel.freeBytes]).toEqual([0, freeBytes + HUGE / 2]);
  });

  it('exit frees a page that crosses two mappings without ever splitting it', () => {
    const { fill, kernel, process } = testMachine(version);
    const freeBytes = kernel.freeBytes;
    process.mprotect(fill(), HUGE / 2, 'r');
    process.exit();
    expect(kernel.counters()).toMatchObject({ thp_deferred_split_page: 1, thp_split_page: 0 });
    expect(kernel.freeBytes).toBe(freeBytes);
  });
});

describe.each(['4.12', '6.1'])('PageDoubleMap, on %s', (version) => {
  it('is set when one PMD of several is split, and adds one to every mapcount until the last PMD goes', () => {
    const { fill, pageAt, process } = testMachine(version);
    const address = fill();
    const [first, second] = [process.fork(), process.fork()];
    process.mprotect(address, PAGE, 'r');
    expect(pageAt(address + TAIL)).toMatchObject({ doubleMap: true, compoundMapcount: 2, mapcount: 2 });
    first.exit();
    expect(pageAt(address + TAIL)).toMatchObject({ doubleMap: true, compoundMapcount: 1, mapcount: 2 });
    second.exit();
    expect(pageAt(address + TAIL)).toMatchObject({ doubleMap: false, compoundMapcount: 0, mapcount: 1 });
  });

  it('is not set when the only PMD is split', () => {
    const { fill, pageAt, process } = testMachine(version);
    const address = fill();
    process.mprotect(address, PAGE, 'r');
    expect(pageAt(address + TAIL)).toMatchObject({ doubleMap: false, mapcount: 1 });
  });

  it('says only that PTEs may map the page: it outlasts them', () => {
    const { fill, pageAt, process } = testMachine(version);
    const address = fill();
    const child = process.fork();
    child.mprotect(address, PAGE, 'r');
    child.exit();
    expect(pageAt(address + TAIL)).toMatchObject({ doubleMap: true, compoundMapcount: 1, mapcount: 1 });
  });

  it("each PMD of a file's page counts in the mapcount of all its pages", () => {
    const { fill, pageAt, process } = testMachine(version, { shmem_enabled: 'always' });
    const address = fill(HUGE, { backing: 'shared' });
    process.fork().read(address);
    expect(pageAt(address + TAIL)).toMatchObject({ doubleMap: false, compoundMapcount: 2, mapcount: 2 });
  });

  it("a file's page gets it with its first PTE, and keeps it while it is in the file", () => {
    const { fill, kernel, process } = testMachine(version, { shmem_enabled: 'always' });
    const address = fill(HUGE, { backing: 'shared' });
    const head = process.followPage(address);
    const child = process.fork();
    child.mprotect(address, PAGE, 'r');
    child.read(address);
    child.exit();
    process.madvise(address, HUGE, 'dontneed');
    expect(kernel.page(head)).toMatchObject({ doubleMap: true, compoundMapcount: 0, mapcount: 0 });
    process.madvise(address, HUGE, 'remove');
    expect(kernel.page(head)).toMatchObject({ use: 'free', doubleMap: false });
  });
});

describe('splitting, as only the document has it', () => {
  it('reclaim splits an old huge page before it swaps it out', () => {
    const { counting, fill, kernel } = testMachine('4.12', {}, { swap: '16M' });
    fill();
    expect(counting(() => kernel.reclaim(HUGE))).toMatchObject({ thp_split_page: 1, pswpout: 512 });
  });

  it('reclaim leaves a pinned one where it is', () => {
    const { fill, huge, kernel, process } = testMachine('4.12', {}, { swap: '16M' });
    process.pin(fill());
    expect([kernel.reclaim(HUGE), huge()]).toEqual([0, HUGE]);
  });
});
