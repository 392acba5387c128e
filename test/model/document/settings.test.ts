import { describe, expect, it } from 'vitest';
import { KERNEL_VERSIONS } from '../../../lib/model';
import { errnoOf, HUGE, MiB, testMachine } from '../machine';

describe.each(KERNEL_VERSIONS)('the settings, on %s', (version) => {
  it.each([
    ['always', '[always] madvise never\n'],
    ['madvise', 'always [madvise] never\n'],
    ['never', 'always madvise [never]\n'],
  ])('enabled takes %s, from sysfs or from the command line', (mode, text) => {
    expect(testMachine(version, { enabled: mode }).kernel.readSysfs('enabled')).toBe(text);
    expect(testMachine(version, {}, { boot: `quiet transparent_hugepage=${mode}` }).kernel.readSysfs('enabled')).toBe(
      text,
    );
  });

  it('the boot parameter is only a default', () => {
    const { fill, huge, kernel } = testMachine(version, {}, { boot: 'transparent_hugepage=never' });
    fill();
    expect(huge()).toBe(0);
    kernel.writeSysfs('enabled', 'always');
    fill();
    expect(huge()).toBe(HUGE);
  });

  it('a change of enabled leaves existing pages as they are', () => {
    const { fill, huge, kernel } = testMachine(version);
    fill();
    kernel.writeSysfs('enabled', 'never');
    fill();
    kernel.sleep(60_000);
    expect(huge()).toBe(HUGE);
  });

  it('a program that started under never is not registered with khugepaged, and one started later is', () => {
    const { fill, huge, kernel } = testMachine(version, { enabled: 'never' });
    fill();
    kernel.writeSysfs('enabled', 'always');
    kernel.sleep(60_000);
    expect(huge()).toBe(0);
    const restarted = kernel.spawn();
    fill(HUGE, { owner: restarted });
    kernel.sleep(60_000);
    expect([huge(), huge(restarted)]).toEqual([0, HUGE]);
  });

  it('hpage_pmd_size gives the size in bytes, and cannot be written', () => {
    const { kernel, knob } = testMachine(version);
    expect(knob('hpage_pmd_size')).toBe(HUGE);
    expect(errnoOf(() => kernel.writeSysfs('hpage_pmd_size', 4096))).toBe('EACCES');
  });

  it('reads share one huge zero page, unless use_zero_page is 0', () => {
    const { kernel, map, pageAt, process, rss } = testMachine(version);
    const address = map(4 * HUGE);
    process.read(address, 2 * HUGE);
    expect(pageAt(address)).toEqual(pageAt(address + HUGE));
    expect([pageAt(address).order, rss()]).toEqual([9, 0]);
    kernel.writeSysfs('use_zero_page', 0);
    process.read(address + 2 * HUGE);
    expect(rss()).toBe(HUGE);
    kernel.writeSysfs('use_zero_page', 1);
    process.read(address + 3 * HUGE);
    expect(rss()).toBe(HUGE);
  });

  describe('defrag', () => {
    it('is madvise by default', () => {
      expect(testMachine(version).kernel.readSysfs('defrag')).toBe('always defer defer+madvise [madvise] never\n');
    });

    const effects = [
      ['always', undefined, 'stalls'],
      ['always', 'hugepage', 'stalls'],
      ['defer', undefined, 'wakes the daemons'],
      ['defer', 'hugepage', 'wakes the daemons'],
      ['defer+madvise', undefined, 'wakes the daemons'],
      ['defer+madvise', 'hugepage', 'stalls'],
      ['madvise', undefined, 'does nothing'],
      ['madvise', 'hugepage', 'stalls'],
      ['never', undefined, 'does nothing'],
      ['never', 'hugepage', 'does nothing'],
    ];

    it.each(effects)('%s with advice %s: a fault on fragmented memory %s', (defrag, advice, effect) => {
      const { fill, huge, kernel } = testMachine(version, { defrag, 'khugepaged/defrag': 0 });
      kernel.fragment();
      // kswapd wakes kcompactd once it has reclaimed something.
      kernel.cache('16M');
      fill(HUGE, { advice });
      expect([huge(), kernel.stallMs > 0]).toEqual(effect === 'stalls' ? [HUGE, true] : [0, false]);
      // khugepaged installs the page that kcompactd has made.
      kernel.sleep(100);
      expect(huge()).toBe(effect === 'does nothing' ? 0 : HUGE);
      expect(kernel.counters().compact_daemon_wake).toBe(effect === 'wakes the daemons' ? 1 : 0);
    });

    it.each([
      ['always', 'the fault itself', true],
      ['defer', 'only kswapd', false],
    ])('%s on memory that is full of cache: %s reclaims', (defrag, _who, isDirect) => {
      const { kernel, map, process } = testMachine(version, { defrag, 'khugepaged/defrag': 0 });
      kernel.fragment();
      kernel.cache('1G');
      // Later kernels reclaim only for a mapping that asked for huge pages.
      process.write(map(HUGE, { advice: version === '4.12' ? undefined : 'hugepage' }));
      kernel.sleep(100);
      const counters = kernel.counters();
      expect([counters.pgsteal_direct > 0, kernel.stallMs > 0]).toEqual([isDirect, isDirect]);
      expect(counters.pgsteal_direct + counters.pgsteal_kswapd).toBeGreaterThan(0);
    });

    it('never still takes a huge page that is free', () => {
      const { fill, huge } = testMachine(version, { defrag: 'never' });
      fill(8 * MiB);
      expect(huge()).toBe(8 * MiB);
    });
  });
});
