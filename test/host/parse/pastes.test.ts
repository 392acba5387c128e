// The kernel's text as it appears in bug reports.
import { expect, test } from 'vitest';
import { diagnose, parseMeminfo, parseSmaps, parseVmstat, readHost, snapshotOfPaste } from '../../../lib/host';
import { parseSmapsExcerpt } from '../../../lib/host/parse/smaps';
import { knownTotalsOf } from '../../../lib/host/process/totals';
import { fixture, smapsEntry, THP } from '../support/hosts';
import { styles } from '../support/styles';

const first = smapsEntry('400000-800000 rw-p 0 00:00 0');
const second = smapsEntry('800000-c00000 rw-p 0 00:00 0 [heap]', { Rss: 4096 });
const eachLine = (text, change) => text.replace(/^.+$/gm, change);
const numbered = (text) =>
  text
    .split('\n')
    .map((line, index) => line && `${index + 1}${index % 2 ? '-' : ':'}${line}`)
    .join('\n');

test.for([
  ...['...', '…', '[...]', '<snip>', '(... 40 more ...)', '--', '-----', '==> b <==', 'And after the change:'].map(
    (gap) => [gap, `${first}${gap}\n${second}`],
  ),
  ['elisions among the fields', eachLine(first + second, '$&\n...')],
  ...['# see', '<-- see', '// see', '(see)', '← see'].map((remark) => [
    remark,
    (first + second).replace(/(kB|hg )$/gm, `$&  ${remark}`),
  ]),
  ['remarks on the first lines', (first + second).replace(/^.*rw-p.*$/gm, '$&  <--- this one')],
  ...['> ', '> > ', '/proc/7/smaps:', 'smaps.txt-'].map((prefix) => [prefix, eachLine(first + second, `${prefix}$&`)]),
  ['line numbers', numbered(first + second)],
])('smaps is the same with %s', ([, text]) => {
  expect(parseSmaps(text)).toStrictEqual(parseSmaps(first + second));
});

test.for([
  ['sums without units', 'Size: 200000000\nRss: 120000000\nAnonHugePages: 60000000\n', [120e6, 60e6, 0.5]],
  ["awk's sums", 'Rss 1.2e+08\nAnonHugePages = 2 MB\n', [120e6, 2048, 2048 / 120e6]],
  [
    'one field of each mapping',
    'AnonHugePages: 0 kB\nAnonHugePages: 2048 kB\nAnonHugePages: 4096 kB\n',
    [undefined, 6144, undefined],
  ],
  ['grep -B', 'Rss: 4096 kB\nAnonHugePages: 2048 kB\n--\nRss: 4096 kB\nAnonHugePages: 0 kB\n', [8192, 2048, 0.25]],
  ['a lost first line after a gap', `${first}--\nRss: 6144 kB\nAnonHugePages: 0 kB\n`, [8192, 2048, 0.25]],
  [
    'a mapping cut to its size',
    `1000-5000 ---p 0 00:00 0\nSize: 16 kB\n...\n5000-9000 rw-p 0 00:00 0\nRss: 16 kB\n`,
    [16, undefined, undefined],
  ],
  [
    'Rss for only some of the huge pages',
    `${first}...\n0-400000 rw-p 0 00:00 0\nAnonHugePages: 4096 kB\n`,
    [2048, 6144, undefined],
  ],
])('the totals of %s', ([, text, expected]) => {
  const { mappings, loose } = parseSmapsExcerpt(text);
  const { rssBytes, hugeBytes, coverage } = knownTotalsOf([...mappings, ...loose]);
  expect([rssBytes && rssBytes / 1024, hugeBytes && hugeBytes / 1024, coverage]).toEqual(expected);
});

test('meminfo and vmstat may be quoted, cut and annotated', () => {
  expect(parseMeminfo('> MemTotal: 8 kB\n> ...\n> AnonHugePages: 2 kB <-- here\n')).toEqual({
    MemTotal: 8192,
    AnonHugePages: 2048,
  });
  expect(parseVmstat('/proc/vmstat:thp_split 1\n--\n/proc/vmstat:compact_stall 2\n')).toEqual({
    thp_split: 1,
    compact_stall: 2,
  });
});

test("the nodes' meminfo adds up", () => {
  const text =
    'Node 0 MemFree: 1 kB\nNode 0 HugePages_Free:  3\n\n/sys/devices/system/node/node1/meminfo:Node 1 MemFree: 2 kB\n';
  expect(parseMeminfo(text)).toEqual({ MemFree: 3072, HugePages_Free: 3 });
});

const sysfs = Object.entries(fixture.files).filter(([path]) => path.startsWith(THP));
const shown = (format) => sysfs.map(([path, text]) => format(path, text)).join('');
const grepped = shown((path, text) => `${path}:${text}`);

test.for([
  ['grep -r', `$ grep -r . ${THP}\n${grepped}grep: ${THP}/x: Permission denied\nAny ideas?\n`],
  ['grep -r inside the folder', grepped.replaceAll(THP, '.')],
  ['grep -r in a sosreport', grepped.replaceAll(THP, `sos-db1${THP}`)],
  ['a quoted reply', eachLine(grepped, '> $&')],
  ['cat', shown((path, text) => `[root@db1 ~]# cat ${path}\n${text}`)],
  [
    'one cat of many files',
    `$ cat ${sysfs
      .slice(0, 2)
      .map(([path]) => path)
      .join(' ')}\n${sysfs[0][1]}${sysfs[1][1]}${grepped.split('\n').slice(2).join('\n')}`,
  ],
  ['tail', shown((path, text) => `==> ${path} <==\n${text}\n`)],
  ...styles.map(([name, restyle]) => [name, restyle(grepped)]).filter(([, text]) => typeof text === 'string'),
])('sysfs is whole from %s', ([, text]) => {
  expect(readHost(snapshotOfPaste(text)).settings).toEqual(readHost(fixture).settings);
});

test('lines that name no file are known by their look, and the later reading counts', () => {
  const { files } = snapshotOfPaste(`We see this:
    always defer [defer+madvise] madvise never
    [always] madvise never
    AnonHugePages:  2048 kB
    Node 1 MemFree: 4 kB
    thp_fault_alloc 1
    vm.min_free_kbytes = 67584
    defrag: we have not tried that
    An hour later:
    thp_fault_alloc 9`);
  expect(files).toEqual({
    [`${THP}/defrag`]: 'always defer [defer+madvise] madvise never\n',
    [`${THP}/enabled`]: '[always] madvise never\n',
    '/proc/meminfo': 'AnonHugePages:  2048 kB\n',
    '/sys/devices/system/node/node1/meminfo': 'Node 1 MemFree: 4 kB\n',
    '/proc/vmstat': 'thp_fault_alloc 9\n',
    '/proc/sys/vm/min_free_kbytes': '67584\n',
  });
});

test('prose is refused', () => {
  expect(() => snapshotOfPaste('Dear diary', { file: 'a.txt' })).toThrow(/^a.txt: .*shows no file of \/sys or \/proc/);
});

test("a mapping's fields are not taken for meminfo", () => {
  expect(Object.keys(snapshotOfPaste(`${first}[always] madvise never\n`).files)).toEqual([`${THP}/enabled`]);
  expect(() => snapshotOfPaste(first)).toThrow('this looks like smaps');
});

const stat = 'anon 15175680\nfile 0\nkernel_stack 4096\ninactive_anon 0\nactive_anon 482447360\n';
test.for([
  ['deferred-split', stat],
  ['deferred-split', `# cat /sys/fs/cgroup/kubepods/a.scope/memory.stat\n${stat}`],
  ['deferred-split', `# cat /sys/fs/cgroup/memory/docker/1/memory.stat\n${stat.replace('anon', 'rss')}`],
  ['deferred-split', `# cat /sys/fs/cgroup/memory/memory.stat\n${stat.replace('anon', 'rss')}`],
  [
    'hugetlb-cgroup',
    'HugePages_Total: 64\nHugePages_Free: 64\nHugepagesize: 2048 kB\n/sys/fs/cgroup/c/hugetlb.2MB.max:0\n',
  ],
  ['node-full', 'Node 0 MemTotal: 900 kB\nNode 0 MemFree: 9 kB\nNode 1 MemTotal: 900 kB\nNode 1 MemFree: 800 kB\n'],
])('a paste is enough to find %s (%#)', ([code, text]) => {
  const { findings } = diagnose(snapshotOfPaste(`always [madvise] never\n${text}`));
  expect(findings.map((finding) => finding.code)).toEqual([code]);
});
