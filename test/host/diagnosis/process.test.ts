import { expect, test } from 'vitest';
import { diagnose, snapshot } from '../../../lib/host';
import { hostOf, hostWith, THP } from '../support/hosts';

const MiB = 2 ** 20;

function entry({
  start = 1024 * MiB,
  size = 64 * MiB,
  rest = 'rw-p 0 00:00 0',
  huge = 0,
  eligible = 0,
  flags = '',
  more = '',
}) {
  const sizes = `Size: ${size / 1024} kB\nRss: ${size / 1024} kB\n${more}AnonHugePages: ${huge / 1024} kB\n`;
  return `${start.toString(16)}-${(start + size).toString(16)} ${rest}\n${sizes}THPeligible: ${eligible}\nVmFlags: rd wr ${flags}\n`;
}

const processWith = (smaps, files = {}) => ({
  pid: 7,
  snapshot: hostWith({ '/proc/7/smaps': smaps, '/proc/7/status': 'Name:\tdb\nTHP_enabled:\t1\n', ...files }),
});
const memfd = 'rw-s 0 00:01 9 /memfd:heap (deleted)';
const shmem = (value) => ({ [`${THP}/shmem_enabled`]: `[${value}]\n` });
const tight = {
  '/proc/7/cgroup': '0::/db\n',
  '/sys/fs/cgroup/db/memory.max': `${70 * MiB}\n`,
  '/sys/fs/cgroup/db/memory.current': `${66 * MiB}\n`,
};

test.for([
  ['prctl-disabled', { flags: 'hg' }, { '/proc/7/status': 'THP_enabled:\t0\n' }, 'prctl(41'],
  ['advised-against', { flags: 'nh' }],
  ['not-advised', {}, {}, 'GLIBC_TUNABLES'],
  ['mode-never', { flags: 'hg' }, { [`${THP}/enabled`]: '[never]\n' }, 'echo madvise'],
  ['size-override', { flags: 'hg' }, { [`${THP}/hugepages-2048kB/enabled`]: '[never]\n' }, '2048kB/enabled'],
  ['unaligned', { start: 1025 * MiB, size: 2 * MiB, flags: 'hg' }],
  ['unaligned', { rest: 'rw-s 1000 00:01 9 /memfd:heap' }, shmem('always')],
  ['shmem-off', { rest: memfd }, {}, 'echo within_size'],
  ['shmem-off', { rest: 'rw-s 0 00:01 9 /SYSV00000000 (deleted)', flags: 'hg' }, {}, 'echo advise'],
  ['shmem-off', { rest: 'rw-s 0 00:01 9 /dev/zero (deleted)' }, shmem('advise'), 'echo within_size'],
  [
    'shmem-off',
    { rest: memfd },
    { ...shmem('within_size'), [`${THP}/hugepages-2048kB/shmem_enabled`]: '[never]\n' },
    '2048kB/shmem',
  ],
  [
    'tmpfs-off',
    { rest: 'rw-s 0 00:1a 9 /dev/shm/a' },
    { ...shmem('within_size'), '/proc/7/mountinfo': '9 8 0:26 / /dev/shm rw - tmpfs shm rw\n' },
    'remount,huge=within_size /dev/shm',
  ],
  ['file-backed', { rest: 'r--s 0 fe:01 9 /data/index' }],
  ['private-copy', { rest: 'rw-p 0 fe:01 9 /data/index', more: 'Anonymous: 65536 kB\n' }],
  ['device-memory', { rest: 'rw-s 0 00:05 9 /dev/nvidia0' }],
  ['not-eligible', {}, { [`${THP}/enabled`]: '[always]\n' }],
  ['grows-in-steps', { rest: 'rw-p 0 00:00 0 [heap]', eligible: 1 }],
  ['cgroup-tight', { flags: 'hg', eligible: 1 }, tight, 'db/memory.max'],
  [
    'fragmentation',
    { flags: 'hg', eligible: 1 },
    { '/proc/buddyinfo': 'Node 0, zone Normal 9999 0 0 0 0 0 0 0 0 0 0\n' },
    'compact_memory',
  ],
  ['small-for-now', { flags: 'hg', eligible: 1, huge: 2 * MiB }],
])('a mapping is not huge because of %s (%#)', ([code, mapping, files, fix]) => {
  const options = processWith(entry(mapping), files);
  const { process, findings } = diagnose(options);
  expect(process.mappings.map(({ reason }) => reason)).toEqual([code]);
  expect(findings.filter((finding) => finding.code === code).map((finding) => finding.fix)).toEqual([
    fix && expect.stringContaining(fix),
  ]);
  // A snapshot of the process keeps all that the answer rests on.
  const saved = snapshot({ snapshot: options.snapshot, pids: [7], processes: false });
  expect(diagnose({ snapshot: saved, pid: 7 })).toEqual(diagnose(options));
});

test('the verdict follows the coverage, and unaligned ends are no fault', () => {
  const huge = entry({ start: 1025 * MiB, huge: 62 * MiB, eligible: 1, flags: 'hg' });
  const small = entry({ start: 2048 * MiB });
  expect(diagnose(processWith(huge))).toMatchObject({ verdict: 'yes', findings: [], process: { coverage: 62 / 64 } });
  expect([huge + small, small].map((smaps) => diagnose(processWith(smaps)).verdict)).toEqual(['partly', 'no']);
  expect(diagnose(processWith('0-400000 rw-p 0 00:00 0\nRss: 4096 kB\n')).verdict).toBe('unknown');
});

test("the prctl and the cgroup of doctor's own process are not the subject's", () => {
  const { snapshot: host } = processWith(entry({ huge: 64 * MiB }), { '/sys/fs/cgroup/app/memory.max': '4096\n' });
  expect(diagnose({ snapshot: { ...host, prctl: 'disabled' }, pid: 7 }).findings).toEqual([]);
});

test('notices memory in small mappings, and stacks on huge pages', () => {
  const many = (entries) => Array.from({ length: 40 }, (_, index) => entries((index + 1) * 16 * MiB)).join('');
  const codesFor = (smaps) => diagnose(processWith(smaps)).findings.map(({ code }) => code);
  expect(codesFor(many((start) => entry({ start, size: MiB / 4 })))).toEqual(['small-mappings']);
  const stack = (start) =>
    entry({ start: start - 4096, size: 4096, rest: '---p 0 00:00 0' }) + entry({ start, size: 2 * MiB, huge: 2 * MiB });
  expect(codesFor(many(stack))).toEqual(['huge-stacks']);
  expect(codesFor(entry({ size: 4096 }))).toEqual(['nothing-large']);
});

test('without a pid, the shared heap of a saved process still counts', () => {
  const host = hostOf({
    [`${THP}/enabled`]: '[madvise]\n',
    ...shmem('never'),
    '/proc/7/smaps': entry({ rest: memfd }),
  });
  expect(diagnose(host)).toMatchObject({ findings: [{ code: 'shmem-off', severity: 'warning' }], savedPids: [7] });
});

test('a process that has opted out is off, whatever the mode', () => {
  const options = processWith(entry({}), { '/proc/7/status': 'THP_enabled:\t0\n' });
  expect(diagnose({ ...options, want: 'off' })).toMatchObject({ verdict: 'no', findings: [], unchecked: [] });
});

test.for([
  ['/usr/bin/node', 'hugepages run'],
  ['/opt/jdk/lib/server/libjvm.so', '-XX:+UseTransparentHugePages'],
  ['/usr/lib/libjemalloc.so.2', 'MALLOC_CONF=thp:always'],
])('the advice suits a process that maps %s', ([file, advice]) => {
  const smaps = entry({ start: MiB, size: 4096, rest: `r-xp 0 fe:01 9 ${file}` }) + entry({});
  const [{ message, fix }] = diagnose(processWith(smaps)).findings;
  expect(fix ?? message).toContain(advice);
});

test('warns of the holes that khugepaged will fill', () => {
  const sparse = entry({ flags: 'hg', eligible: 1 }).replace(/Rss: \d+/, 'Rss: 1024');
  expect(diagnose(processWith(sparse)).findings[0]).toMatchObject({
    code: 'khugepaged-refill',
    message: expect.stringContaining('up to 63 MiB'),
  });
  const after = diagnose(processWith(sparse, { [`${THP}/khugepaged/max_ptes_none`]: '0\n' }));
  expect(after.findings.map(({ code }) => code)).toEqual(['small-for-now']);
});
