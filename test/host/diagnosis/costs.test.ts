// What huge pages cost now, and what cannot be known.
import { expect, test } from 'vitest';
import { diagnose, snapshot } from '../../../lib/host';
import { simulate } from '../../../lib/model';
import { hostOf, hostWith, khugepagedStat, meminfoWith, THP, vmstatWith } from '../support/hosts';

const MiB = 2 ** 20;
const codesOf = (options) => diagnose(options).findings.map(({ severity, code }) => `${severity} ${code}`);
const madvise = { [`${THP}/enabled`]: 'always [madvise] never\n' };
const stat = (sizes) =>
  Object.entries(sizes)
    .map(([name, size]) => `${name} ${size * MiB}\n`)
    .join('');
const inCgroup = (sizes, more = {}) =>
  hostOf({
    ...madvise,
    '/sys/fs/cgroup/memory.max': `${512 * MiB}\n`,
    '/sys/fs/cgroup/memory.current': `${461 * MiB}\n`,
    '/sys/fs/cgroup/memory.stat': stat({ inactive_anon: 0, active_anon: 460, ...sizes }),
    ...more,
  });

test.for([
  ['a version 2 cgroup', inCgroup({ anon: 14 }), "446 MiB of the cgroup's charge"],
  [
    'a version 1 cgroup with no limit',
    hostOf({
      ...madvise,
      '/sys/fs/cgroup/memory/memory.stat': stat({
        rss: 1,
        total_rss: 14,
        total_cache: 60,
        total_active_anon: 460,
        total_inactive_anon: 0,
      }),
    }),
    "386 MiB of the cgroup's charge",
  ],
  [
    'the host',
    hostOf({
      ...madvise,
      ...meminfoWith({ 'Active(anon)': 307200, 'Inactive(anon)': 0, AnonPages: 1024, Shmem: 1024 }),
    }),
    '298 MiB of the memory in use',
  ],
  [
    'sysfs alone',
    hostOf({ ...madvise, [`${THP}/hugepages-2048kB/stats/nr_anon_partially_mapped`]: '230\n' }),
    'Up to 460 MiB',
  ],
])('measures the memory that waits for a split in %s', ([, host, amount]) => {
  expect(codesOf(host)).toEqual(['warning deferred-split']);
  expect(diagnose(host).findings[0].message).toContain(amount);
});

test.for([
  ['mapped', inCgroup({ anon: 460 })],
  ['shared', inCgroup({ anon: 14, shmem: 446 })],
  ['held for another cause', inCgroup({ anon: 14 }, { '/proc/vmstat': 'thp_deferred_split_page 0\n' })],
])('memory that is %s makes a cgroup tight, and waits for no split', ([, host]) => {
  expect(codesOf(host)).toEqual(['warning cgroup-tight']);
});

test('with 512 MiB pages, the fix stops two bytes from costing 1 GiB on the model', () => {
  const host = hostOf({
    [`${THP}/enabled`]: '[always] madvise never\n',
    [`${THP}/hpage_pmd_size`]: `${512 * MiB}\n`,
    [`${THP}/khugepaged/max_ptes_none`]: '0\n',
    '/proc/meminfo': 'MemTotal: 6291456 kB\n',
    '/proc/sys/vm/min_free_kbytes': '314560\n',
  });
  expect(codesOf(host)).toEqual(['warning fault-bloat', 'warning min-free-raised', 'info large-huge-page']);
  const rssKbUnder = (enabled) =>
    simulate({
      machine: { pageSize: '64K', memory: '6G' },
      settings: { enabled },
      steps: [
        { op: 'mmap', region: 'a', size: '1G' },
        ...[0, '512M'].map((offset) => ({ op: 'write', region: 'a', offset, length: 1 })),
      ],
    }).at(-1).rssKb;
  const [, fixed] = /^echo (\w+) .*\/enabled$/.exec(diagnose(host).findings[0].fix);
  expect([rssKbUnder('always'), rssKbUnder(fixed)]).toEqual([1024 * 1024, 128]);
});

const at = (seconds, counters, ticks = 0) =>
  hostWith({ '/proc/uptime': `${seconds}.00 0.00\n`, '/proc/40/stat': khugepagedStat(ticks), ...vmstatWith(counters) });

test('a sample finds the stalls and the CPU time that the totals hide', () => {
  const since = at(9000, { thp_fault_alloc: 10_047, compact_stall: 0 });
  const now = at(9010, { thp_fault_alloc: 10_317, compact_stall: 182 }, 900);
  expect(codesOf(now)).toEqual(['info past-stalls']);
  expect(
    diagnose({ snapshot: now, since }).findings.map(({ code, evidence }) => [
      code,
      evidence.find((line) => line.includes('sample')),
    ]),
  ).toEqual([
    ['defrag-stalls', 'compact_stall is 182 in a sample of 10 s, beside 270 huge page faults'],
    ['khugepaged-busy', 'it used 90% of a processor in a sample of 10 s'],
  ]);
  expect(() => diagnose({ snapshot: since, since: now })).toThrow('it must be earlier');
});

test('stalls without huge page faults are not blamed on THP', () => {
  expect(codesOf({ snapshot: at(11, { compact_stall: 50 }), since: at(10, {}) })).toEqual([]);
});

test("a snapshot keeps khugepaged's CPU time, and no other process's", () => {
  const host = hostWith({ '/proc/3/stat': '3 (secret) S 2 0\n', '/proc/40/stat': khugepagedStat(300) });
  const saved = snapshot({ snapshot: host, processes: false });
  expect(codesOf(saved)).toEqual(['warning khugepaged-busy']);
  expect(JSON.stringify(saved)).not.toContain('secret');
});

test('shared memory is judged when anonymous memory gets none', () => {
  const host = hostWith({ [`${THP}/enabled`]: '[never]\n', [`${THP}/shmem_enabled`]: '[force]\n' });
  expect(codesOf(host)).toEqual(['error mode-never', 'warning shmem-bloat']);
  expect(diagnose(host).findings[0].message).toContain('off for anonymous memory');
});

test.for([
  { '/proc/version': 'Linux version 4.4.0 #1 SMP Sun Jan 10 15:06:54 PST 2016\n' },
  { '/proc/sys/kernel/osrelease': '4.19.0-gvisor\n' },
])('inside gVisor nothing is known, whatever a trial shows: %#', (files) => {
  const host = hostOf({ ...files, '/proc/vmstat': 'unevictable_pgs_stranded 0\n' });
  for (const want of ['on', 'off']) {
    const options = { snapshot: host, want, allocation: { bytes: 8 * MiB, hugeBytes: 0 } };
    expect([diagnose(options).verdict, ...codesOf(options)]).toEqual(['unknown', 'warning sandbox']);
  }
});

test('names the rules that lacked their files', () => {
  expect(diagnose(hostOf(madvise)).unchecked).toContainEqual({
    topic: 'fallbacks',
    codes: ['high-fallback'],
    missing: ['/proc/vmstat'],
  });
  expect(diagnose(hostWith()).unchecked.map(({ topic }) => topic)).toEqual(["khugepaged's CPU", 'the free reserve']);
});

test("reads RHEL 6's folder and its switches, and writes its fixes there", () => {
  const folder = '/sys/kernel/mm/redhat_transparent_hugepage';
  const { mode, findings } = diagnose(
    hostOf({
      [`${folder}/enabled`]: '[always] never\n',
      [`${folder}/khugepaged/defrag`]: 'yes [no]\n',
      [`${folder}/khugepaged/max_ptes_none`]: '511\n',
    }),
  );
  expect([mode, findings.length, findings[0].code]).toEqual(['always', 1, 'bloat-risk']);
  expect(findings[0].fix).toContain(`echo never | sudo tee ${folder}/enabled`);
});

test.for([
  [{ pid: '7' }, /"pid" must be a process id/],
  [{ want: 'never' }, /"want" must be one of "on", "off"/],
  [{ sampleMs: -1 }, /"sampleMs" must be from 0 to 600000/],
  [{ since: {} }, /not a snapshot/],
])('refuses %j', ([options, message]) => {
  expect(() => diagnose({ snapshot: hostWith(), ...options })).toThrow(message);
});
