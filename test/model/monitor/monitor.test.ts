import { describe, expect, it } from 'vitest';
import { parseBuddyinfo, parseMeminfo, parseSmaps, parseVmstat } from '../../../lib/host';
import { Kernel, KERNEL_VERSIONS } from '../../../lib/model';
import { checkInvariants } from '../../../lib/model/views/invariants';
import { configure } from '../../../lib/model/terms/options';
import { System } from '../../../lib/model/mechanisms/system';
import { A, boot, errnoOf, HUGE, mapped, PAGE, written } from '../support';

describe('sysfs', () => {
  it('shows the choice in force in brackets, and takes a newline as echo writes it', () => {
    const kernel = boot();
    kernel.writeSysfs('defrag', 'defer+madvise\n');
    expect(kernel.readSysfs('defrag')).toBe('always defer [defer+madvise] madvise never\n');
  });

  it.for([
    ['enabled', 'sometimes', 'EINVAL'],
    ['enabled', 'inherit', 'EINVAL'],
    ['use_zero_page', 2, 'EINVAL'],
    ['khugepaged/max_ptes_none', 512, 'EINVAL'],
    ['khugepaged/pages_to_scan', 0, 'EINVAL'],
    ['khugepaged/scan_sleep_millisecs', -1, 'EINVAL'],
    ['khugepaged/full_scans', 0, 'EACCES'],
    ['hpage_pmd_size', 4096, 'EACCES'],
  ])('refuses %s = %s with %s, and changes nothing', ([path, value, errno]) => {
    const kernel = boot();
    const before = kernel.readSysfs(path);
    expect([errnoOf(() => kernel.writeSysfs(path, value)), kernel.readSysfs(path)]).toEqual([errno, before]);
  });

  it.for([
    ['khugepaged/max_ptes_shared', ['5.15', '6.1', '6.6', '6.12', '6.18']],
    ['hugepages-64kB/enabled', ['6.12', '6.18']],
    ['hugepages-64kB/stats/swpin', ['6.18']],
    ['hugepages-8kB/enabled', []],
  ])('has %s on %j', ([path, versions]) => {
    const has = (version) => errnoOf(() => boot({ version }).readSysfs(path)) !== 'ENOENT';
    expect(KERNEL_VERSIONS.filter(has)).toEqual(versions);
  });
});

describe('the command line', () => {
  const modeOf = (options, path) => /\[(.*)]/.exec(new Kernel({ memory: '1G', ...options }).readSysfs(path))[1];

  it.for([
    [{ boot: 'quiet transparent_hugepage=madvise' }, 'enabled', 'madvise'],
    [{ boot: 'transparent_hugepage=sometimes' }, 'enabled', 'always'],
    [{ boot: 'transparent_hugepage=always', memory: '511M' }, 'enabled', 'never'],
    [{ boot: 'thp_anon=16K-64K:always;128K:madvise' }, 'hugepages-32kB/enabled', 'always'],
    [{ boot: 'thp_anon=16K:always' }, 'hugepages-2048kB/enabled', 'never'],
    [{ boot: 'thp_anon=16K:always;8K:always' }, 'hugepages-2048kB/enabled', 'inherit'],
    [{ boot: 'thp_shmem=8K:advise' }, 'hugepages-8kB/shmem_enabled', 'advise'],
    [{ boot: 'transparent_hugepage_shmem=advise', version: '6.12' }, 'shmem_enabled', 'never'],
  ])('%j makes %s %s', ([options, path, mode]) => {
    expect(modeOf(options, path)).toBe(mode);
  });
});

describe.for(KERNEL_VERSIONS)("the host's parsers read /proc of %s", (version) => {
  it('where a shared huge page counts in each process, and once in the machine', () => {
    const { kernel, process } = written({ version, size: HUGE + PAGE });
    for (const each of [process, process.fork()]) {
      expect(parseSmaps(each.smaps())).toMatchObject([
        { start: BigInt(A), end: BigInt(A + HUGE + PAGE), rssBytes: HUGE + PAGE, anonHugeBytes: HUGE },
      ]);
    }
    expect(parseMeminfo(kernel.meminfo())).toMatchObject({ AnonHugePages: HUGE, MemFree: kernel.freeBytes });
    expect(parseVmstat(kernel.vmstat())).toMatchObject({ nr_anon_transparent_hugepages: 1, thp_fault_alloc: 1 });
    expect(parseBuddyinfo(kernel.buddyinfo())).toMatchObject([{ freeBlocks: kernel.freeBlocks() }]);
  });
});

describe('smaps', () => {
  const fieldsOf = (process) =>
    Object.fromEntries([...process.smaps().matchAll(/^(\w+): +(\d+)/gm)].map(([, name, kb]) => [name, Number(kb)]));

  it('divides shared pages and swap among their users', () => {
    const { process } = written({ size: 8 * PAGE, swap: '1M' });
    process.madvise(A, 2 * PAGE, 'pageout');
    process.fork();
    process.write(A + 7 * PAGE);
    expect(fieldsOf(process)).toMatchObject({
      Rss: 24,
      Pss: 14,
      Shared_Dirty: 20,
      Private_Dirty: 4,
      Swap: 8,
      SwapPss: 4,
    });
  });

  it('shows a page as clean after MADV_FREE, until it is written', () => {
    const { process } = written({ size: 3 * PAGE });
    process.madvise(A, 3 * PAGE, 'free');
    process.write(A);
    expect(fieldsOf(process)).toMatchObject({ LazyFree: 8, Private_Clean: 8, Private_Dirty: 4, Pss_Dirty: 4 });
  });

  it.for([
    ['4.12', undefined],
    ['6.1', 'THPeligible:    1'],
    ['6.18', 'THPeligible:           1'],
  ])('on %s has the line %s', ([version, line]) => {
    expect(/^THPeligible.*/m.exec(mapped({ version }).process.smaps())?.[0]).toBe(line);
  });
});

describe('the trace', () => {
  it('joins like events on adjoining memory', () => {
    const { kernel, process } = mapped({ settings: { enabled: 'never' } });
    process.write(A, 3 * PAGE);
    process.write(A + 4 * PAGE);
    expect(kernel.takeEvents()).toMatchObject([
      { kind: 'fault', pid: process.pid, address: A, bytes: 3 * PAGE, count: 3 },
      { address: A + 4 * PAGE, count: 1 },
    ]);
    expect(kernel.takeEvents()).toEqual([]);
  });

  it('says how many events it left out', () => {
    const { kernel, process } = mapped({ size: '128M', settings: { enabled: 'never' } });
    for (let page = 0; page < 10_005; page++) process.write(A + 2 * page * PAGE);
    expect(kernel.takeEvents().slice(10_000)).toMatchObject([{ kind: 'trace', reason: 'full', count: 5 }]);
  });

  it('is off by default', () => {
    const { kernel, process } = mapped({ trace: undefined });
    process.write(A);
    expect(kernel.takeEvents()).toEqual([]);
  });
});

describe('checkInvariants', () => {
  it.for([
    ['refcount', (system) => system.frames.refcount[0]++],
    ['mapcount', (system) => system.frames.mapcount[0]++],
    ['free frames', (system) => system.buddy.freePages--],
    ['zero page', (system) => system.frames.content[0]++],
    ['swap cell', (system) => system.swap.share(1)],
  ])('notices a fault in: %s', ([rule, corrupt]) => {
    const system = new System(configure({ memory: '8M', swap: '1M' }));
    checkInvariants(system);
    corrupt(system);
    expect(() => checkInvariants(system)).toThrow(rule);
  });
});
