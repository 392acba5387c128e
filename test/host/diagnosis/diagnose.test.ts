import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { diagnose } from '../../../lib/host';
import { fixture, hostWith, khugepagedStat, meminfoWith, THP, vmstatWith } from '../support/hosts';

const MiB = 2 ** 20;
const never = { [`${THP}/enabled`]: 'always madvise [never]\n' };
const always = { [`${THP}/enabled`]: '[always] madvise never\n' };
const pmdMode = `${THP}/hugepages-2048kB/enabled`;
const cgroup = '/sys/fs/cgroup/app';
const pool = '/sys/kernel/mm/hugepages/hugepages-2048kB';
const withoutThpCounters = {
  '/proc/meminfo': fixture.files['/proc/meminfo'].replace(/^AnonHugePages.*\n/m, ''),
  '/proc/vmstat': fixture.files['/proc/vmstat'].replace(/^thp_.*\n/gm, ''),
};
const fragmented = {
  '/proc/buddyinfo': 'Node 0, zone DMA 0 0 0 0 0 0 0 0 0 1 3\nNode 0, zone Normal 99328 0 0 0 0 0 0 0 0 2 0\n',
};
const nodeWith = (node, freeMiB) => ({
  [`/sys/devices/system/node/node${node}/meminfo`]: `Node ${node} MemTotal: 1048576 kB\nNode ${node} MemFree: ${freeMiB * 1024} kB\n`,
});
const write = (path, value) => `echo ${value} | sudo tee ${path}`;
const codesOf = (options) => diagnose(options).findings.map(({ severity, code }) => `${severity} ${code}`);

test('a healthy host has no findings', () => {
  expect(diagnose(hostWith())).toMatchObject({ verdict: 'yes', mode: 'madvise', pmdSizeBytes: 2 * MiB, findings: [] });
});

// The finding, the host that has it and no other, its evidence, and its fix.
const cases = [
  [
    'error no-thp',
    hostWith({ '/sys': undefined, ...withoutThpCounters }),
    'no THP counters',
    expect.stringContaining('CONFIG_TRANSPARENT_HUGEPAGE'),
  ],
  ['error mode-never', hostWith(never), 'enabled is never', write(`${THP}/enabled`, 'madvise')],
  [
    'error mode-never',
    hostWith({ ...never, '/proc/cmdline': 'transparent_hugepage=never\n' }),
    'booted with',
    write(`${THP}/enabled`, 'madvise'),
  ],
  [
    'error size-override',
    hostWith({ [pmdMode]: 'inherit [never]\n' }),
    `${pmdMode} is never`,
    write(pmdMode, 'inherit'),
  ],
  ['info size-override', hostWith({ ...never, [pmdMode]: '[madvise] never\n' }), 'the global mode is never', undefined],
  [
    'error prctl-disabled',
    hostWith({}, { prctl: 'disabled' }),
    'THP_DISABLE is 1',
    expect.stringContaining('prctl(41,0'),
  ],
  [
    'info prctl-advised-only',
    hostWith({}, { prctl: 'advised-only' }),
    'THP_DISABLE is 3',
    expect.stringContaining('prctl(41,0'),
  ],
  ['warning sysfs-missing', hostWith({ '/sys': undefined }), 'AnonHugePages (6 MiB)', `cat ${THP}/enabled`],
  ['warning sys-proc-mismatch', hostWith(withoutThpCounters), 'no THP counters', undefined],
  ['info boot-never', hostWith({ '/proc/cmdline': 'transparent_hugepage=never\n' }), 'enabled is madvise', undefined],
  [
    'info smaller-sizes',
    hostWith({ [`${THP}/hugepages-64kB/enabled`]: '[inherit] never\n' }),
    '64 KiB is inherit',
    undefined,
  ],
  [
    'warning defrag-stalls',
    hostWith({ [`${THP}/defrag`]: '[always] defer\n' }),
    'defrag is always',
    write(`${THP}/defrag`, 'defer'),
  ],
  [
    'warning defrag-stalls',
    hostWith(vmstatWith({ thp_fault_alloc: 2000, compact_stall: 100 })),
    'compact_stall is 100',
    write(`${THP}/defrag`, 'defer'),
  ],
  [
    'warning fragmentation',
    hostWith(fragmented),
    'of 392 MiB free, 4 MiB is in blocks',
    write('/proc/sys/vm/compact_memory', 1),
  ],
  [
    'warning high-fallback',
    hostWith(vmstatWith({ thp_fault_alloc: 90, thp_fault_fallback: 10 })),
    '10 of 100 faults',
    write('/proc/sys/vm/compact_memory', 1),
  ],
  [
    'warning high-fallback',
    hostWith({ ...vmstatWith({ thp_fault_fallback: 200 }), [`${THP}/defrag`]: '[never]\n' }),
    'defrag is never',
    write(`${THP}/defrag`, 'madvise'),
  ],
  [
    'warning high-fallback',
    hostWith(vmstatWith({ thp_fault_fallback: 200, thp_fault_fallback_charge: 150 })),
    'charge is 150',
    expect.stringContaining('memory.events'),
  ],
  [
    'warning bloat-risk',
    hostWith(always),
    'max_ptes_none is 511',
    `${write(`${THP}/enabled`, 'madvise')} && ${write(`${THP}/khugepaged/max_ptes_none`, 0)}`,
  ],
  [
    'info fault-bloat',
    hostWith({ ...always, [`${THP}/khugepaged/max_ptes_none`]: '64\n' }),
    'enabled is always',
    write(`${THP}/enabled`, 'madvise'),
  ],
  [
    'warning khugepaged-refill',
    hostWith({
      [`${THP}/khugepaged/pages_collapsed`]: '400\n',
      ...vmstatWith({ thp_split_pmd: 500 }),
      ...meminfoWith({ AnonHugePages: 300_000 }),
    }),
    'built 400 huge pages',
    write(`${THP}/khugepaged/max_ptes_none`, 0),
  ],
  [
    'warning khugepaged-busy',
    hostWith({ '/proc/40/stat': khugepagedStat(300) }),
    'used 20% of a processor since boot',
    write(`${THP}/khugepaged/defrag`, 0),
  ],
  [
    'warning khugepaged-busy',
    hostWith({ [`${THP}/khugepaged/scan_sleep_millisecs`]: '0\n' }),
    'scan_sleep_millisecs is 0',
    write(`${THP}/khugepaged/scan_sleep_millisecs`, 10000),
  ],
  [
    'info past-stalls',
    hostWith(vmstatWith({ thp_fault_alloc: 10_317, compact_stall: 182 })),
    'compact_stall is 182',
    'hugepages watch',
  ],
  [
    'warning defrag-stalls',
    hostWith({ [`${THP}/defrag`]: '[always] madvise never\n' }),
    'defrag is always',
    write(`${THP}/defrag`, 'never'),
  ],
  [
    'warning node-fragmentation',
    hostWith({ '/proc/buddyinfo': `${fragmented['/proc/buddyinfo']}Node 1, zone Normal 0 0 0 0 0 0 0 0 0 0 900\n` }),
    'node 0: of 392 MiB free',
    write('/sys/devices/system/node/node0/compact', 1),
  ],
  [
    'warning node-full',
    hostWith({ ...nodeWith(0, 10), ...nodeWith(1, 600) }),
    'node 0 has 10 MiB free',
    write(`${THP}/defrag`, 'defer'),
  ],
  [
    'info min-free-raised',
    hostWith({ '/proc/sys/vm/min_free_kbytes': '22528\n', ...meminfoWith({ MemAvailable: 50_000 }) }),
    'is 22528',
    write('/proc/sys/vm/min_free_kbytes', 3982),
  ],
  [
    'warning shmem-bloat',
    hostWith({ [`${THP}/shmem_enabled`]: 'always within_size never [force]\n' }),
    'shmem_enabled is force',
    write(`${THP}/shmem_enabled`, 'within_size'),
  ],
  [
    'info shmem-off',
    hostWith(meminfoWith({ Shmem: 400 * 1024 })),
    'Shmem is 400 MiB',
    write(`${THP}/shmem_enabled`, 'within_size'),
  ],
  [
    'warning hugetlb-cgroup',
    hostWith({ [`${cgroup}/hugetlb.2MB.max`]: '0\n', [`${pool}/free_hugepages`]: '64\n' }),
    'hugetlb.2MB.max is 0 B',
    write(`${cgroup}/hugetlb.2MB.max`, 128 * MiB),
  ],
  [
    'info high-fallback',
    hostWith({ ...vmstatWith({ thp_fault_fallback: 200, compact_stall: 200 }), [`${THP}/defrag`]: '[defer]\n' }),
    'stall again',
    write(`${THP}/defrag`, 'madvise'),
  ],
  [
    'warning cgroup-tight',
    hostWith({ [`${cgroup}/memory.current`]: `${560 * MiB}\n` }),
    '560 MiB is in use',
    write(`${cgroup}/memory.max`, 728 * MiB),
  ],
  [
    'error cgroup-tight',
    hostWith({ [`${cgroup}/memory.current`]: `${599 * MiB}\n` }),
    'memory.max is 600 MiB',
    write(`${cgroup}/memory.max`, 728 * MiB),
  ],
  [
    'info idle-hugetlb',
    hostWith({ [`${pool}/nr_hugepages`]: '110\n', [`${pool}/free_hugepages`]: '100\n' }),
    '100 of 110',
    write(`${pool}/nr_hugepages`, 10),
  ],
];

test.for(cases)('%s (%#)', ([name, host, evidence, fix]) => {
  const { verdict, findings } = diagnose(host);
  expect(codesOf(host)).toEqual([name]);
  expect(findings[0].evidence.join('\n')).toContain(evidence);
  expect(findings[0].fix).toEqual(fix);
  expect(verdict === 'no').toBe(name.startsWith('error'));
});

const writes = cases.filter(
  ([, , , fix]) => typeof fix === 'string' && /^echo (?!.*(compact|khugepaged\/defrag))/.test(fix),
);
test.for(writes.filter(([name]) => !/fallback|idle/.test(name)))('the fix ends %s (%#)', ([name, host, , fix]) => {
  const written = Array.from(fix.matchAll(/echo (\S+) \| sudo tee (\S+)/g), ([, value, path]) => [path, `${value}\n`]);
  expect(codesOf({ ...host, files: { ...host.files, ...Object.fromEntries(written) } })).not.toContain(name);
});

test.for([
  ['few faults', vmstatWith({ thp_fault_alloc: 0, thp_fault_fallback: 99 })],
  ['a low fallback rate', vmstatWith({ thp_fault_alloc: 901, thp_fault_fallback: 99 })],
  ['a few stalls', vmstatWith({ thp_fault_alloc: 1e6, compact_stall: 5 })],
  ['a small reserve beside ample memory', { '/proc/sys/vm/min_free_kbytes': '22528\n' }],
  ['a reserve that somebody chose', { '/proc/sys/vm/min_free_kbytes': '300000\n' }],
  [
    'collapses that follow no split',
    { [`${THP}/khugepaged/pages_collapsed`]: '400\n', ...meminfoWith({ AnonHugePages: 8e5 }) },
  ],
  ['two full nodes', { ...nodeWith(0, 10), ...nodeWith(1, 10) }],
  ['an excerpt of meminfo', { '/proc/vmstat': undefined, '/proc/meminfo': 'Hugepagesize: 2048 kB\n' }],
  [
    'a cgroup full of page cache',
    { [`${cgroup}/memory.current`]: `${599 * MiB}\n`, [`${cgroup}/memory.stat`]: `inactive_file ${500 * MiB}\n` },
  ],
  [
    'a meminfo that stops before the THP lines',
    { '/proc/vmstat': undefined, '/proc/meminfo': 'MemTotal: 999999 kB\n' },
  ],
])('finds nothing in %s', ([, changes]) => {
  expect(codesOf(hostWith(changes))).toEqual([]);
});

test('64 KiB pages have 512 MiB huge pages, of order 13', () => {
  const changes = {
    [`${THP}/hpage_pmd_size`]: `${512 * MiB}\n`,
    [`${THP}/hugepages-2048kB/enabled`]: 'inherit [never]\n',
    [`${THP}/khugepaged/max_ptes_none`]: '8191\n',
    '/proc/buddyinfo': 'Node 0, zone Normal 0 0 0 0 0 0 0 0 0 64 0 0 0 0\n',
    '/sys/fs': undefined,
    ...always,
  };
  const [fragmentation, bloat, large, ...rest] = diagnose(hostWith(changes, { pageSizeBytes: 65536 })).findings;
  expect(fragmentation.evidence).toEqual(['of 2 GiB free, 0 B is in blocks of 512 MiB or more']);
  expect(bloat.message).toContain('1 of its 8192 small pages');
  expect(large).toMatchObject({ code: 'large-huge-page', fix: write(pmdMode, 'madvise') });
  expect(rest).toEqual([]);
});

test('a trial allocation outranks the files', () => {
  const tried = (changes, hugeBytes) => ({ snapshot: hostWith(changes), allocation: { bytes: 8 * MiB, hugeBytes } });
  expect(codesOf(tried({ '/sys': undefined, ...fragmented }, 8 * MiB))).toEqual([
    'info sysfs-missing',
    'info fragmentation',
  ]);
  expect(codesOf(tried(fragmented, 2 * MiB))).toEqual(['warning allocation-short', 'warning fragmentation']);
  expect(codesOf(tried({ ...fragmented, [`${THP}/defrag`]: '[never]\n' }, 8 * MiB))).toEqual(['warning fragmentation']);
  expect(codesOf(tried({}, 0))).toEqual(['error allocation-short']);
  expect(codesOf(tried(never, 0))).toEqual(['error mode-never']);
  expect([0, 2, 8].map((size) => diagnose(tried({}, size * MiB)).verdict)).toEqual(['no', 'partly', 'yes']);
  expect(() => diagnose({ allocation: {} })).toThrow(TypeError);
});

test('a trial that could not be made leaves the verdict to the settings', () => {
  const allocation = { bytes: 8 * MiB, hugeBytes: 0, reasons: [{ code: 'no-memory', message: 'only 1 MiB' }] };
  const diagnosis = diagnose({ snapshot: hostWith(), allocation });
  expect(diagnosis).toMatchObject({ verdict: 'yes', findings: [{ code: 'no-trial', evidence: ['only 1 MiB'] }] });
  expect(diagnosis).not.toHaveProperty('allocation');
});

test("a cgroup's name stays one word of the fix", (context) => {
  context.skip(process.platform === 'win32', 'needs a POSIX shell');
  const group = "/a b'; echo $(echo c)";
  const host = hostWith({
    '/proc/self/cgroup': `0::${group}\n`,
    [`/sys/fs/cgroup${group}/memory.max`]: `${8 * MiB}\n`,
  });
  const word = diagnose(host).findings[0].fix.split('sudo tee ')[1];
  expect(spawnSync('sh', ['-c', `printf %s ${word}`], { encoding: 'utf8' }).stdout).toBe(
    `/sys/fs/cgroup${group}/memory.max`,
  );
});
