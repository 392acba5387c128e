import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { metrics } from '../../lib/host';
import { runNode } from '../support/run';
import { fixture, hostWith, savedFile, THP, vmstatWith } from './support/hosts';
import { needLinux, needProgram } from '../support/needs';

const allocator = {
  register: { active: true, heapBytes: 1, bufferBytes: 2, advisedBytes: 3 },
  liveBuffers: 1,
  liveBytes: 2,
  cachedBytes: 3,
  reservedBytes: 4,
  allocations: 5,
  cacheHits: 6,
  runtimeAllocations: 7,
  stalls: 8,
  stallMs: 9,
};
const oddStat = hostWith({ [`${THP}/hugepages-2048kB/stats/a"b\\c\nd`]: '1\n' });

test('has counters, levels and settings', () => {
  expect(metrics(hostWith(vmstatWith({ compact_stall: 17 }))).split('\n')).toEqual(
    expect.arrayContaining([
      '# TYPE hugepages_thp_fault_alloc_total counter',
      'hugepages_thp_fault_alloc_total 3',
      'hugepages_compact_stall_total 17',
      '# TYPE hugepages_memory_bytes gauge',
      'hugepages_memory_bytes{kind="anon"} 6291456',
      'hugepages_free_blocks{node="0",zone="DMA32",order="10"} 187',
      'hugepages_setting_info{setting="enabled",value="madvise"} 1',
      'hugepages_khugepaged_scan_sleep_seconds 10',
      'hugepages_size_events_total{size_bytes="2097152",stat="anon_fault_alloc"} 3',
      'hugepages_size_pages{size_bytes="2097152",stat="nr_anon"} 3',
      'hugepages_hugetlb_pages{size_bytes="2097152",state="free"} 4',
      'hugepages_cgroup_limit_bytes 629145600',
    ]),
  );
});

test('has every thp_ and compact_ counter, new ones too, and none that the kernel lacks', () => {
  const vmstat = `${fixture.files['/proc/vmstat']}thp_novel 1\n`;
  const text = metrics({ ...fixture, pageSizeBytes: undefined, files: { '/proc/vmstat': vmstat } });
  const expected = vmstat.match(/^(thp|compact)_.*/gm).map((line) => `hugepages_${line.replace(' ', '_total ')}`);
  expect(text.match(/^[^#\n].*/gm).sort()).toEqual(expected.sort());
});

test("has the allocator's stats when given them", () => {
  expect(metrics({ snapshot: fixture, allocator }).match(/(?<=^hugepages_allocator_).*/gm)).toEqual([
    'live_buffers 1',
    'live_bytes 2',
    'cached_bytes 3',
    'reserved_bytes 4',
    'allocations_total 5',
    'cache_hits_total 6',
    'runtime_allocations_total 7',
    'stalls_total 8',
    'stall_seconds_total 0.009',
  ]);
  expect(() => metrics({ allocator: () => allocator })).toThrow('"allocator" must be the result of stats()');
});

test('follows the real allocator', (context) => {
  needLinux(context);
  const script = `
    import { alloc, stats } from 'hugepages';
    import { metrics } from 'hugepages/host';
    globalThis.table = alloc(4 << 20);
    process.stdout.write(metrics({ allocator: stats() }));`;
  expect(runNode(['--input-type=module', '-e', script]).stdout).toContain('\nhugepages_allocator_live_bytes 4194304\n');
});

test('a label stays text', () => {
  expect(metrics(oddStat)).toContain(String.raw`stat="a\"b\\c\\x0ad"} 1`);
});

test('promtool accepts it', (context) => {
  const check = (input) => spawnSync('promtool', ['check', 'metrics'], { input, encoding: 'utf8' });
  needProgram(context, 'promtool');
  expect(check('broken{ 1\n').status).not.toBe(0);
  for (const text of [metrics({ allocator }), metrics(oddStat), metrics({ snapshot: fixture, pids: [135] })])
    expect(check(text)).toMatchObject({ status: 0, stderr: '' });
});

test("reports a process's coverage, and refuses one that cannot be read", () => {
  const text = metrics({ snapshot: fixture, pids: [135, 135] });
  expect(text.match(/^hugepages_process_coverage_ratio.*/gm)).toEqual([
    expect.stringMatching(/\{pid="135",name="subject"\} 0\.81/),
  ]);
  expect(text).toContain('hugepages_process_huge_bytes{pid="135",name="subject",kind="anon"} 6291456\n');
  expect(() => metrics({ snapshot: fixture, pids: [99] })).toThrow(/99\/smaps in the snapshot: not saved/);
});

test('the example alert fires for a large process with few huge pages, and for no other', (context) => {
  needProgram(context, 'promtool');
  const rollup = (rss, huge) => `0-1000 ---p 0 00:00 0 [rollup]\nRss: ${rss} kB\nAnonHugePages: ${huge} kB\n`;
  const host = hostWith({
    '/proc/7/comm': 'db\n',
    '/proc/7/smaps_rollup': rollup(1e6, 1e5),
    '/proc/8/smaps_rollup': rollup(1e6, 9e5),
    '/proc/9/smaps_rollup': rollup(1e3, 0),
  });
  const samples = metrics({ snapshot: host, pids: [7, 8, 9] }).matchAll(/^(hugepages_process\S+) (\S+)$/gm);
  const alert = {
    exp_labels: { pid: '7', name: 'db' },
    exp_annotations: {
      summary: 'db has only 10% of its memory on huge pages.',
      description: 'Run `hugepages doctor 7` on the host for the reason.',
    },
  };
  const tests = {
    interval: '1m',
    input_series: Array.from(samples, ([, series, value]) => ({ series, values: `${value}+0x30` })),
    alert_rule_test: [{ eval_time: '20m', alertname: 'HugePageCoverageLow', exp_alerts: [alert] }],
  };
  const file = savedFile('test.yml', { rule_files: [join(__dirname, '../../docs/alerts.yml')], tests: [tests] });
  expect(spawnSync('promtool', ['test', 'rules', file], { encoding: 'utf8' })).toMatchObject({ status: 0, stderr: '' });
});

test('reports hugepages/register, and why it is not at work', () => {
  expect(metrics({ snapshot: fixture, allocator }).match(/^hugepages_register.*/gm)).toEqual([
    'hugepages_register_active 1',
    'hugepages_register_heap_bytes 1',
    'hugepages_register_buffer_bytes 2',
    'hugepages_register_advised_bytes_total 3',
  ]);
  const register = { ...allocator.register, active: false, reason: { code: 'off', message: '' } };
  expect(metrics({ snapshot: fixture, allocator: { ...allocator, register } })).toContain(
    'register_reason_info{code="off"} 1',
  );
});
