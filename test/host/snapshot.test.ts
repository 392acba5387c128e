import fc from 'fast-check';
import { expect, test } from 'vitest';
import { diagnose, loadSnapshot, metrics, readHost, readProcesses, snapshot } from '../../lib/host';
import { fixture, fixturePath, hostWith, savedFile, treeOf } from './support/hosts';
import { styles } from './support/styles';
import { needLinux } from '../support/needs';

const MiB = 2 ** 20;
const text = `${JSON.stringify(fixture, undefined, 2)}\n`;

test('a version 1 snapshot opens whole', () => {
  const saved = loadSnapshot(fixturePath);
  const host = readHost(saved);
  expect(host).toMatchObject({
    kernelRelease: '6.12.121+deb12-cloud-amd64',
    uptimeSeconds: 14.89,
    pageSizeBytes: 4096,
    prctl: 'allowed',
    meminfo: { MemTotal: 991320 * 1024, AnonHugePages: 6 * MiB, HugePages_Total: 4 },
    vmstat: { thp_fault_alloc: 3 },
    buddyinfo: [{ zone: 'DMA' }, { node: 0, zone: 'DMA32', freeBlocks: [1, 1, 2, 2, 2, 4, 3, 3, 4, 2, 187] }],
    tmpfs: [{ path: '/mnt/huge', huge: 'within_size' }],
    hugetlb: [
      { sizeBytes: 2 * MiB, totalPages: 4, freePages: 4, reservedPages: 0, surplusPages: 0, overcommitPages: 0 },
    ],
    cgroup: { version: 2, path: '/sys/fs/cgroup/app/memory.max', limitBytes: 600 * MiB, usageBytes: 18198528 },
  });
  expect(host.bootParameters).toContainEqual({ name: 'transparent_hugepage', value: 'always' });
  const { sizes, ...settings } = host.settings;
  expect(settings).toStrictEqual({
    enabled: 'always',
    defrag: 'madvise',
    useZeroPage: true,
    pmdSizeBytes: 2 * MiB,
    shmemEnabled: 'never',
    shrinkUnderused: true,
    other: {},
    khugepaged: {
      defrag: true,
      maxPtesNone: 511,
      maxPtesSwap: 64,
      maxPtesShared: 256,
      pagesToScan: 4096,
      scanSleepMs: 10_000,
      allocSleepMs: 60_000,
      pagesCollapsed: 0,
      fullScans: 2,
      other: {},
    },
  });
  expect(sizes.map(({ sizeBytes }) => sizeBytes / 1024)).toEqual([8, 16, 32, 64, 128, 256, 512, 1024, 2048]);
  expect(sizes[0]).not.toHaveProperty('enabled');
  expect(sizes.at(-1)).toMatchObject({ enabled: 'inherit', shmemEnabled: 'inherit', stats: { anon_fault_alloc: 3 } });
  expect(readProcesses(saved).processes[0]).toMatchObject({ pid: 135, name: 'subject', anonHugeBytes: 6 * MiB });
  // A snapshot saves the files that the readers use, so this shows that none goes unread.
  expect(snapshot({ snapshot: saved, pids: [135] })).toEqual(fixture);
});

test('a snapshot of this machine survives JSON and has its settings', (context) => {
  needLinux(context);
  const saved = loadSnapshot(savedFile('host.json', snapshot({ pids: [process.pid] })));
  const steady = ({ kernelRelease, pageSizeBytes, prctl, bootParameters, tmpfs, settings, meminfo, cgroup }) => [
    ...[kernelRelease, pageSizeBytes, prctl, bootParameters, tmpfs, meminfo.MemTotal, cgroup?.version],
    ...[settings.enabled, settings.sizes.length],
  ];
  expect(steady(readHost(saved))).toEqual(steady(readHost()));
  expect(readProcesses(saved).processes.map(({ pid }) => pid)).toContain(process.pid);
  expect(saved.files[`/proc/${process.pid}/smaps`]).toContain('[stack]');
});

test('leaves out what is private and not about huge pages', () => {
  const root = treeOf({
    '/proc/cmdline': 'token=secret hugepages=2\n',
    '/proc/mounts': '//nas/secret /mnt cifs rw 0 0\nshm /dev/shm tmpfs rw 0 0\n',
    '/proc/self/status': 'Name:\tsos\nGroups:\tsecret\nTHP_enabled:\t0\n',
    '/proc/7/comm': 'secret\n',
  });
  const saved = snapshot({ root, processes: false });
  expect(JSON.stringify(saved)).not.toContain('secret');
  expect(readHost(saved)).toEqual(readHost({ root }));
  expect(saved.prctl).toBe('disabled');
});

test.for(styles)('loads with %s', ([, restyle]) => {
  expect(loadSnapshot(savedFile('host.json', restyle(text)))).toEqual(fixture);
});

test.for([
  ['it is cut', text.slice(0, text.indexOf('14.89')), /host.json, line 9, .*but the file ends/],
  [
    'a value is damaged',
    text.replace('4096,', 'NaN,'),
    /host.json, line 5, column 20: expected a value, but found "NaN"/,
  ],
  ['a comma is lost', text.replace('4096,', '4096'), /host.json, line 6, column 3: expected ","/],
  ['it is other JSON', '{"name": "x"}', /host.json: this is not a snapshot/],
  ['it is no JSON', 'MemTotal: 1 kB\n', /host.json: this is not a snapshot/],
  ['it is newer', { ...fixture, version: 2 }, /version 2, and this release reads up to 1; upgrade/],
  ['a file is no text', hostWith({ '/proc/vmstat': 1 }), /"files" must map paths to text, and "\/proc\/vmstat"/],
  ['a path is too deep', hostWith({ ['/a'.repeat(65)]: '' }), /past the limit of 4096 characters or 64 levels/],
  ['the page size is odd', { ...fixture, pageSizeBytes: 3 }, /"pageSizeBytes" must be a power of two, found 3/],
])('says so when %s', ([, content, message]) => {
  expect(() => loadSnapshot(savedFile('host.json', content))).toThrow(message);
});

test('any damage to its files gives an answer or a parse error', () => {
  const paths = Object.keys(fixture.files).filter((path) => !/^\/proc\/\d|hugepages-\d{1,3}kB|stats/.test(path));
  const base = Object.fromEntries(paths.map((path) => [path, fixture.files[path]]));
  const content = fc.oneof(
    fc.constantFrom('', '0\n', '1\n', 'max\n', '9'.repeat(20), '[never]\n', '[always]\n'),
    fc.string(),
  );
  let answered = 0;
  const check = (changes) => {
    const damaged = { ...fixture, files: { ...base, ...Object.fromEntries(changes) } };
    try {
      expect(JSON.stringify(diagnose(damaged).findings) + metrics(damaged)).not.toMatch(/NaN|undefined|Infinity/);
      answered++;
    } catch (error) {
      if (error.code !== 'ERR_HUGEPAGES_PARSE') throw error;
    }
  };
  fc.assert(fc.property(fc.array(fc.tuple(fc.constantFrom(...paths), content), { maxLength: 4 }), check), {
    seed: 4,
    numRuns: 400,
  });
  expect(answered).toBeGreaterThan(100);
});
