import { describe, expect, it } from 'vitest';
import { A, bytesIn, errnoOf, HUGE, mapped, PAGE, reasons, total, writtenSmall } from '../support';

function progress(kernel) {
  return ['pages_collapsed', 'full_scans'].map((name) => Number(kernel.readSysfs(`khugepaged/${name}`)));
}

function firstVerdict(kernel) {
  kernel.runKhugepaged(1);
  return reasons(kernel, 'collapse')[0];
}

describe("khugepaged's limits let a count equal to them pass", () => {
  it.for([
    [100, 'collapsed'],
    [101, 'max-ptes-none'],
  ])('%i pages missing: %s', ([missing, verdict]) => {
    const touched = HUGE - missing * PAGE;
    const { kernel, process } = writtenSmall({ touched, settings: { 'khugepaged/max_ptes_none': 100 } });
    expect(firstVerdict(kernel)).toBe(verdict);
    expect([bytesIn(process, A, touched), bytesIn(process, A + touched, HUGE - touched)]).toEqual([[7], [0]]);
  });

  it.for([
    [64, 'collapsed'],
    [65, 'max-ptes-swap'],
  ])('%i pages in swap: %s', ([swapped, verdict]) => {
    const { kernel, process } = writtenSmall({ swap: '4M' });
    process.madvise(A, swapped * PAGE, 'pageout');
    expect([firstVerdict(kernel), bytesIn(process, A, HUGE)]).toEqual([verdict, [7]]);
  });

  it.for([
    [256, 'collapsed'],
    [257, 'max-ptes-shared'],
  ])('%i pages shared: %s', ([shared, verdict]) => {
    const { kernel, process } = writtenSmall();
    process.fork();
    process.write(A, HUGE - shared * PAGE);
    expect(firstVerdict(kernel)).toBe(verdict);
  });
});

describe("khugepaged's schedule", () => {
  it('spends pages_to_scan in each pass, and goes on from there after its sleep', () => {
    const { kernel } = writtenSmall({ size: 5 * HUGE, settings: { 'khugepaged/pages_to_scan': 1024 } });
    const seen = [1, 9_000, 1_000, 10_000].map((ms) => (kernel.sleep(ms), progress(kernel)));
    expect(seen.flat()).toEqual([2, 0, 2, 0, 4, 0, 5, 1]);
  });

  // pages_collapsed/full_scans after each pass, as Linux 6.1 and 6.12 both gave for this process.
  it.for([
    [1, '1/0 2/0 2/0 3/0 4/0 5/0 6/0 6/1 6/1'],
    [600, '2/0 3/0 5/0 6/1 6/1 6/1 6/1 6/2 6/2'],
    [1030, '2/0 4/0 6/1 6/1 6/1 6/2 6/2 6/2 6/3'],
    [1536, '2/0 5/0 6/1 6/1 6/2 6/2 6/2 6/3 6/3'],
    [4096, '6/1 6/2 6/3 6/4 6/5 6/6 6/7 6/8 6/9'],
  ])('with pages_to_scan %i keeps pace with real kernels', ([budget, recorded]) => {
    const settings = { enabled: 'madvise', 'khugepaged/pages_to_scan': budget };
    const { kernel, process } = mapped({ size: 7 * HUGE, settings });
    for (const slot of [1, 2, 3, 4, 5, 6, 7, 30, 31, 32]) process.mmap(PAGE, { address: slot * HUGE });
    for (const slot of [0, 1, 3, 4, 5, 6]) process.write(A + slot * HUGE);
    process.madvise(A, 7 * HUGE, 'hugepage');
    const passes = Array.from({ length: 9 }, () => (kernel.sleep(10_000), progress(kernel).join('/')));
    expect(passes.join(' ')).toBe(recorded);
  });

  it('counts a day of idle scans without running each', () => {
    const { kernel } = writtenSmall({ settings: { 'khugepaged/scan_sleep_millisecs': 1 } });
    kernel.sleep(86_400_000);
    expect(progress(kernel)).toEqual([1, 86_400_000]);
  });

  it('sleeps for alloc_sleep_millisecs when it finds no huge page', () => {
    const { kernel } = writtenSmall({ size: 2 * HUGE, settings: { 'khugepaged/defrag': 0 } });
    kernel.fragment();
    kernel.sleep(1);
    kernel.writeSysfs('khugepaged/defrag', 1);
    kernel.sleep(59_000);
    expect([kernel.counters().thp_collapse_alloc_failed, progress(kernel)[0]]).toEqual([1, 0]);
    kernel.sleep(20_000);
    expect(progress(kernel)[0]).toBe(2);
    expect(kernel.stallMs).toBe(0);
  });

  it('stops under never', () => {
    const { kernel } = writtenSmall();
    kernel.writeSysfs('enabled', 'never');
    kernel.runKhugepaged();
    expect([reasons(kernel, 'khugepaged'), progress(kernel)]).toEqual([['stopped'], [0, 0]]);
  });

  it('does not know a process whose pages all came before THP was enabled', () => {
    const { kernel, process } = mapped({ settings: { enabled: 'never' } });
    process.write(A);
    kernel.writeSysfs('enabled', 'always');
    kernel.runKhugepaged();
    expect(reasons(kernel, 'khugepaged')).toEqual(['idle']);
    process.madvise(A, HUGE, 'hugepage');
    expect(firstVerdict(kernel)).toBe('collapsed');
  });
});

describe('MADV_COLLAPSE', () => {
  const collapse = (process, length = HUGE) => errnoOf(() => process.madvise(A, length, 'collapse'));

  it("ignores the settings, and is not khugepaged's progress", () => {
    const settings = { enabled: 'never', 'khugepaged/max_ptes_none': 0 };
    const { kernel, process } = writtenSmall({ touched: 1, settings });
    expect([collapse(process), total(process, 'anonHugeKb'), progress(kernel)]).toEqual(['ok', 2048, [0, 0]]);
  });

  it.for([
    ['6.12', 'EINVAL'],
    ['6.18', 'ok'],
  ])('just after fork on %s gives %s', ([version, result]) => {
    const { process } = writtenSmall({ version });
    process.fork();
    expect(collapse(process)).toBe(result);
  });

  it('ends at an empty slot, and keeps what it has done', () => {
    const { process } = writtenSmall({ size: 2 * HUGE, touched: 1 });
    expect([collapse(process, 2 * HUGE), total(process, 'anonHugeKb')]).toEqual(['EINVAL', 2048]);
  });

  it('gives EAGAIN for a pin, and ENOMEM when there is no huge page', () => {
    const { kernel, process } = writtenSmall();
    process.pin(A);
    expect(collapse(process)).toBe('EAGAIN');
    process.unpin();
    // Its own pages go too, or compaction would free the block that they fill.
    process.madvise(A, HUGE, 'dontneed');
    kernel.fragment({ unmovable: 1 });
    process.write(A);
    expect(collapse(process)).toBe('ENOMEM');
  });
});
