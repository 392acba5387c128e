import { describe, expect, it } from 'vitest';
import { KERNEL_VERSIONS } from '../../../lib/model';
import { HUGE, PAGE, testMachine } from '../machine';

describe.each(KERNEL_VERSIONS)('khugepaged, on %s', (version) => {
  it.each(['always', 'madvise'])('stops at enabled=never, and starts again at %s', (mode) => {
    const { fillSmall, huge, kernel, knob } = testMachine(version);
    fillSmall();
    kernel.writeSysfs('enabled', 'never');
    kernel.sleep(60_000);
    expect([huge(), knob('khugepaged/full_scans')]).toEqual([0, 0]);
    kernel.writeSysfs('enabled', mode);
    kernel.sleep(60_000);
    expect(huge()).toBe(HUGE);
  });

  it('keeps the contents of what it collapses, and fills the gaps with zeros', () => {
    const { fillSmall, huge, kernel, process } = testMachine(version);
    const address = fillSmall(HUGE, HUGE / 2);
    process.write(address + HUGE / 2 - PAGE, 1, 7);
    kernel.runKhugepaged();
    expect([huge(), ...process.contents(address + HUGE / 2 - 2 * PAGE, 3 * PAGE)]).toEqual([HUGE, 1, 7, 0]);
  });

  it.each([
    [0, 0],
    [1, HUGE],
  ])('with its own defrag at %i, gets %i from fragmented memory, and no fault waits', (defrag, expected) => {
    const { fillSmall, huge, kernel } = testMachine(version, { defrag: 'never', 'khugepaged/defrag': defrag });
    kernel.fragment();
    fillSmall();
    kernel.sleep(1000);
    expect([huge(), kernel.stallMs]).toEqual([expected, 0]);
  });

  it.each([1, 3])('covers pages_to_scan in a pass: %i huge pages', (slots) => {
    const { fillSmall, huge, kernel } = testMachine(version, { 'khugepaged/pages_to_scan': 512 * slots });
    fillSmall(8 * HUGE);
    kernel.sleep(1);
    expect(huge()).toBe(slots * HUGE);
  });

  it('waits scan_sleep_millisecs between passes', () => {
    const settings = { 'khugepaged/pages_to_scan': 512, 'khugepaged/scan_sleep_millisecs': 100 };
    const { fillSmall, huge, kernel } = testMachine(version, settings);
    fillSmall(8 * HUGE);
    kernel.sleep(99);
    expect(huge()).toBe(HUGE);
    kernel.sleep(202);
    expect(huge()).toBe(4 * HUGE);
  });

  it('never rests when that is 0', () => {
    const { fillSmall, huge, kernel, knob } = testMachine(version, { 'khugepaged/scan_sleep_millisecs': 0 });
    fillSmall(32 * HUGE);
    kernel.sleep(1000);
    expect(huge()).toBe(32 * HUGE);
    expect(knob('khugepaged/full_scans')).toBeGreaterThan(100);
  });

  it('waits alloc_sleep_millisecs after it fails to allocate', () => {
    const settings = { 'khugepaged/scan_sleep_millisecs': 10, 'khugepaged/alloc_sleep_millisecs': 5000 };
    const { counting, fillSmall, kernel } = testMachine(version, settings);
    kernel.fragment({ unmovable: 1 });
    fillSmall(4 * HUGE);
    expect(counting(() => kernel.sleep(4999)).thp_collapse_alloc_failed).toBe(1);
    expect(counting(() => kernel.sleep(2)).thp_collapse_alloc_failed).toBe(1);
  });

  it('shows its progress in pages_collapsed and full_scans', () => {
    const { fillSmall, kernel, knob } = testMachine(version);
    fillSmall(3 * HUGE);
    kernel.runKhugepaged(1);
    expect([knob('khugepaged/pages_collapsed'), knob('khugepaged/full_scans')]).toEqual([3, 1]);
    kernel.runKhugepaged(2);
    expect([knob('khugepaged/pages_collapsed'), knob('khugepaged/full_scans')]).toEqual([3, 3]);
  });

  it.each([
    [100, HUGE],
    [99, HUGE - 100 * PAGE],
  ])('with 100 pages missing and max_ptes_none at %i, leaves an Rss of %i', (limit, expected) => {
    const { fillSmall, kernel, rss } = testMachine(version, { 'khugepaged/max_ptes_none': limit });
    fillSmall(HUGE, HUGE - 100 * PAGE);
    kernel.runKhugepaged();
    expect(rss()).toBe(expected);
  });

  it.each([
    [40, 40, HUGE],
    [39, 0, 0],
  ])('with 40 pages in swap and max_ptes_swap at %i, reads %i back', (limit, pswpin, expected) => {
    const machine = testMachine(version, { 'khugepaged/max_ptes_swap': limit }, { swap: 40 * PAGE });
    const { counting, fillSmall, huge, kernel, process, swapped } = machine;
    const address = fillSmall();
    kernel.reclaim(40 * PAGE);
    expect(swapped()).toBe(40 * PAGE);
    for (let page = address; page < address + HUGE; page += PAGE) if (process.followPage(page)) process.write(page);
    expect(counting(() => kernel.runKhugepaged())).toMatchObject({ pswpin });
    expect(huge()).toBe(expected);
  });
});
