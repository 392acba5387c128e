import { spawnSync } from 'node:child_process';
import { readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readHost, readProcesses, readSettings } from '../../lib/host';
import { readTextFile } from '../../lib/host/files/text-file';
import { runNode } from '../support/run';
import { fixture, hostWith, savedFile, smapsEntry, THP, treeOf } from './support/hosts';
import { styles } from './support/styles';
import { needHugePages, needLinux } from '../support/needs';
import { scratchFolder } from '../support/scratch';

const MiB = 2 ** 20;

describe('settings', () => {
  test('keep unknown knobs, choices and stats', () => {
    const settings = readSettings(
      hostWith({
        [`${THP}/enabled`]: 'always [auto] never\n',
        [`${THP}/novel`]: '7\n',
        [`${THP}/khugepaged/novel`]: 'a [b]\n',
        [`${THP}/hugepages-2048kB/novel`]: 'x\n',
        [`${THP}/hugepages-2048kB/stats/novel`]: '9\n',
      }),
    );
    expect(settings).toMatchObject({
      enabled: 'auto',
      other: { novel: '7' },
      khugepaged: { other: { novel: 'a [b]' } },
    });
    expect(settings.sizes.at(-1)).toMatchObject({ other: { novel: 'x' }, stats: { novel: 9 } });
  });

  test('are absent without sysfs', () => {
    expect(readSettings(hostWith({ '/sys': undefined }))).toStrictEqual({
      other: {},
      khugepaged: { other: {} },
      sizes: [],
    });
  });

  test('take the word that echo leaves in a copy, but not a file that is cut', () => {
    expect(readSettings(hostWith({ [`${THP}/enabled`]: 'never\n' })).enabled).toBe('never');
    for (const cut of ['always', 'always [madv']) {
      expect(() => readSettings(hostWith({ [`${THP}/enabled`]: cut }))).toThrow(
        `${THP}/enabled in the snapshot, line 1: expected one choice in [brackets], found "${cut}"`,
      );
    }
  });

  test("are this machine's", (context) => {
    const pmdSizeBytes = needHugePages(context);
    const { enabled, khugepaged } = readSettings();
    expect(readFileSync(`${THP}/enabled`, 'utf8')).toContain(`[${enabled}]`);
    expect(khugepaged.pagesToScan).toBe(Number(readFileSync(`${THP}/khugepaged/pages_to_scan`, 'utf8')));
    expect(pmdSizeBytes).toBe(Number(readFileSync(`${THP}/hpage_pmd_size`, 'utf8')));
  });
});

test('boot parameters are those about huge pages, in order, up to --', () => {
  const cmdline = 'ro a="b hugepages=9" hugepagesz=1G hugepages=2 transparent-hugepage="never" -- thp_anon=x\n';
  expect(readHost(hostWith({ '/proc/cmdline': cmdline })).bootParameters).toEqual([
    { name: 'hugepagesz', value: '1G' },
    { name: 'hugepages', value: '2' },
    { name: 'transparent_hugepage', value: 'never' },
  ]);
});

test('tmpfs mounts come from /proc/mounts too, with escapes undone and covered ones left out', () => {
  const mounts =
    'a /dev/shm tmpfs rw 0 0\nb /my\\040disk tmpfs rw,huge=always 0 0\nc /x tmpfs rw 0 0\nd /x ext4 rw 0 0\n';
  expect(readHost(hostWith({ '/proc/self/mountinfo': undefined, '/proc/mounts': mounts })).tmpfs).toStrictEqual([
    { path: '/dev/shm' },
    { path: '/my disk', huge: 'always' },
  ]);
});

describe('the cgroup limit', () => {
  const limitOf = (files) => readHost({ root: treeOf(files) }).cgroup;

  test('is the one with the least room, of all above the process', () => {
    expect(
      limitOf({
        '/proc/self/cgroup': '0::/a/b\n',
        '/sys/fs/cgroup/a/memory.max': 'max\n',
        '/sys/fs/cgroup/a/memory.high': '1000\n',
        '/sys/fs/cgroup/a/memory.current': '900\n',
        '/sys/fs/cgroup/a/memory.stat': 'file 70\ninactive_file 20\nactive_file 10\n',
        '/sys/fs/cgroup/a/b/memory.max': '500\n',
        '/sys/fs/cgroup/a/b/memory.current': '100\n',
      }),
    ).toEqual({
      version: 2,
      path: '/sys/fs/cgroup/a/memory.high',
      limitBytes: 1000,
      usageBytes: 900,
      reclaimableBytes: 30,
    });
  });

  test('does not take reused lazily freed pages for page cache', () => {
    const files = {
      '/proc/self/cgroup': '0::/\n',
      '/sys/fs/cgroup/memory.max': '1000\n',
      '/sys/fs/cgroup/memory.stat': 'file 70\nshmem 30\ninactive_file 500\nactive_file 10\n',
    };
    expect(limitOf(files)).toMatchObject({ reclaimableBytes: 40 });
  });

  test('is found in version 1, where a container sees its own group as the root', () => {
    expect(
      limitOf({
        '/proc/self/cgroup': '5:cpu,memory:/docker/1\n0::/\n',
        '/proc/self/mountinfo': '9 8 0:1 /docker/1 /cg rw shared:2 - cgroup cgroup rw,cpu,memory\n',
        '/cg/memory.limit_in_bytes': '4096\n',
        '/cg/memory.usage_in_bytes': '1024\n',
      }),
    ).toStrictEqual({ version: 1, path: '/cg/memory.limit_in_bytes', limitBytes: 4096, usageBytes: 1024 });
  });

  test.for([
    ['in a cgroup namespace', '/', '/', '/../..'],
    ['without one', '/docker/1', '/docker/1', '/'],
    ['of another group', '/docker/1', '/docker/1', '/docker/2'],
  ])("survives a second mount of the host's groups, %s", ([, group, ownRoot, otherRoot]) => {
    const own = `30 25 0:26 ${ownRoot} /sys/fs/cgroup ro - cgroup2 cgroup rw\n`;
    const other = `31 25 0:26 ${otherRoot} /host/cg ro - cgroup2 cgroup rw\n`;
    for (const mountinfo of [own + other, other + own]) {
      const files = { '/proc/self/cgroup': `0::${group}\n`, '/proc/self/mountinfo': mountinfo };
      const limits = { '/sys/fs/cgroup/memory.max': '4096\n', '/host/cg/docker/2/memory.max': '1\n' };
      expect(limitOf({ ...files, ...limits })).toMatchObject({ path: '/sys/fs/cgroup/memory.max', limitBytes: 4096 });
    }
  });

  test('may be on a version 1 parent that the container cannot see', () => {
    const folder = '/sys/fs/cgroup/memory';
    const files = {
      [`${folder}/memory.limit_in_bytes`]: '9223372036854771712\n',
      [`${folder}/memory.usage_in_bytes`]: '1024\n',
      [`${folder}/memory.stat`]: 'active_file 1\nhierarchical_memory_limit 8192\ntotal_active_file 7\n',
    };
    expect(limitOf(files)).toMatchObject({ limitBytes: 8192, usageBytes: 1024, reclaimableBytes: 7, inherited: true });
    expect(limitOf({ ...files, [`${folder}/memory.limit_in_bytes`]: '8192\n' })).not.toHaveProperty('inherited');
  });

  test.for([
    ['0::/a\n', '/sys/fs/cgroup/hugetlb.2MB.max'],
    ['0::/a\n', '/sys/fs/cgroup/a/hugetlb.2MB.rsvd.max'],
    ['3:hugetlb:/a\n', '/sys/fs/cgroup/hugetlb/a/hugetlb.2MB.limit_in_bytes'],
  ])('on hugetlb pages is found for %j in %s', ([membership, path]) => {
    const pool = { '/sys/kernel/mm/hugepages/hugepages-2048kB/nr_hugepages': '4\n' };
    const root = treeOf({ ...pool, '/proc/self/cgroup': membership, [path]: '0\n' });
    expect(readHost({ root }).hugetlb[0].cgroup).toMatchObject({ path, limitBytes: 0 });
  });

  test('is found in a copy without /proc, and absent where there is none', () => {
    const path = '/sys/fs/cgroup/memory/memory.limit_in_bytes';
    expect(limitOf({ [path]: '4096\n' })).toMatchObject({ version: 1, limitBytes: 4096 });
    expect(limitOf({ [path]: '9223372036854771712\n' })).toBeUndefined();
  });
});

describe('a copied tree', () => {
  const small = Object.entries(fixture.files).filter(([path]) => !/^\/proc\/\d|hugepages-\d{1,3}kB/.test(path));
  const files = { ...Object.fromEntries(small), '/proc/self/status': 'Name:\tsos\nTHP_enabled:\t1\n' };

  test.for(styles)('reads as the snapshot does, saved with %s', ([, restyle]) => {
    const root = treeOf(Object.fromEntries(Object.entries(files).map(([path, text]) => [path, restyle(text)])));
    expect(readHost({ root })).toStrictEqual(readHost({ ...fixture, files }));
  });

  test('tells 64 KiB pages from its counters, or from the huge page size', () => {
    const counters = { '/proc/meminfo': 'MemFree: 64000 kB\n', '/proc/vmstat': 'nr_free_pages 1001\n' };
    expect(readHost({ root: treeOf(counters) }).pageSizeBytes).toBe(65536);
    expect(readHost({ root: treeOf({ [`${THP}/hpage_pmd_size`]: `${512 * MiB}\n` }) }).pageSizeBytes).toBe(65536);
  });

  test('never leads to this machine, nor waits on a pipe', (context) => {
    needLinux(context);
    const root = treeOf({ '/proc/uptime': '1.00 1.00\n' });
    symlinkSync('/proc/meminfo', join(root, 'proc/meminfo'));
    expect(spawnSync('mkfifo', [join(root, 'proc/vmstat')]).status).toBe(0);
    expect(Object.keys(readHost({ root }))).toEqual([
      'uptimeSeconds',
      'settings',
      'bootParameters',
      'tmpfs',
      'hugetlb',
    ]);
  });

  test('names a damaged file, and a folder that is no copy', () => {
    const root = treeOf({ '/proc/meminfo': 'MemTotal: 1 kB\nMemF' });
    expect(() => readHost({ root })).toThrow(`${join(root, 'proc/meminfo')}, line 2: `);
    expect(() => readHost({ root: scratchFolder() })).toThrow('holds neither proc/ nor sys/');
    expect(() => readHost({ root: join(root, 'none') })).toThrow('no such folder');
  });
});

test.for([null, 'folder', { root: 1 }, { root: '' }, { root: '.', snapshot: fixture }])(
  'refuses source %#',
  (source) => {
    expect(() => readHost(source)).toThrow(TypeError);
  },
);

test('a file past the limit of size is refused', () => {
  expect(readTextFile(savedFile('a', 'x'.repeat(8192)), 8192)).toHaveLength(8192);
  expect(() => readTextFile(savedFile('a', 'x'.repeat(8193)), 8192)).toThrow('larger than the limit of 8 KiB');
});

test('processes come by huge memory, past those that are empty, missing or damaged', () => {
  const header = '1000-2000 rw-p 0 00:00 0';
  const root = treeOf({
    '/proc/1/smaps': smapsEntry(header, { Rss: 4096 }).repeat(2),
    '/proc/1/status': 'Name:\told kernel\n',
    '/proc/2/smaps': '',
    '/proc/3/comm': 'forbidden\n',
    '/proc/4/smaps': `${header}\nSi`,
    '/proc/5/smaps_rollup': smapsEntry(header, { Rss: 8192, ShmemPmdMapped: 4096, FilePmdMapped: 2048 }),
  });
  expect(readProcesses({ root })).toStrictEqual({
    processes: [
      {
        pid: 5,
        rssBytes: 8 * MiB,
        anonHugeBytes: 2 * MiB,
        shmemHugeBytes: 4 * MiB,
        fileHugeBytes: 2 * MiB,
        hugeBytes: 8 * MiB,
        coverage: 1,
      },
      { pid: 1, name: 'old kernel', rssBytes: 8 * MiB, anonHugeBytes: 4 * MiB, hugeBytes: 4 * MiB, coverage: 0.5 },
    ],
    unreadable: [3, 4],
  });
});

test('on another system the parsers work, no addon loads, and the diagnosis says why', () => {
  const script = `
    import { createRequire } from 'node:module';
    import { diagnose, parseVmstat } from 'hugepages/host';
    Object.defineProperty(process, 'platform', { value: 'darwin' });
    const result = [parseVmstat('a 1'), diagnose().findings[0].evidence];
    console.log(JSON.stringify([...result, Object.keys(createRequire(process.cwd()).cache).filter((path) => path.endsWith('.node'))]));`;
  expect(JSON.parse(runNode(['--input-type=module', '-e', script]).stdout)).toEqual([{ a: 1 }, ['this is darwin'], []]);
});
