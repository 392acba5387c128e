import { existsSync, readFileSync } from 'node:fs';
import { totalmem } from 'node:os';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { simulate } from '../../../lib/model';
import { jsonOf, NO_ADDON, onTerminal, outputOf, refusalOf } from '../../host/support/cli';
import { fixturePath, hostWith, savedFile, THP, treeOf } from '../../host/support/hosts';
import { root } from '../../support/paths';
import { MiB } from '../machine';
import { mmap } from './cases';

const scenario = { steps: [mmap, { op: 'write', region: 'a' }] };
const piped = (value = scenario) => ({ input: JSON.stringify(value) });
const lastOf = (report) => report.steps.at(-1).observation;

describe('hugepages simulate', () => {
  it('prints what the manual shows, without the addon', () => {
    const manual = readFileSync(join(root, 'docs', 'scenarios.md'), 'utf8');
    const [, json, output] = /```json\n(.*?)```.*?\$ hugepages simulate hole.json\n(.*?)```/s.exec(manual);
    expect(outputOf(['simulate', savedFile('hole.json', json)], NO_ADDON)).toBe(output);
  });

  it('gives in JSON what the library gives, and a scenario that runs again', () => {
    const report = jsonOf(['simulate', 'zero-page', '--kernel', '6.12', '--set', `${THP}/use_zero_page=0`]);
    expect(Object.keys(report)).toEqual(['kernel', 'scenario', 'startingFreeBytes', 'steps']);
    expect(report).toMatchObject({ kernel: '6.12', scenario: { settings: { use_zero_page: '0' } } });
    expect(report.steps.map((step) => step.observation)).toEqual(simulate(report.scenario, { kernel: '6.12' }));
    expect(report.steps[1].observation.anonHugeKb).toBe(8192);
  });

  it('says why with --explain, once for many like faults', () => {
    const output = outputOf(['simulate', '-', '--explain', '--set', 'enabled=madvise'], piped());
    expect(output.replace(/\s+/g, ' ')).toMatch(
      /a\[0\+4M\]: a small page: .*no MADV_HUGEPAGE \(1024 times, 0.42 ms in all\)/,
    );
  });

  it('shows a failed step, and still exits with 0', () => {
    const steps = [mmap, { op: 'munmap', region: 'a', offset: 1 }];
    expect(outputOf(['simulate', '-'], piped({ steps }))).toMatch(/EINVAL.*not aligned/);
  });

  it('fits 80 columns with every kind of step', (context) => {
    const output = onTerminal(context, ['simulate', join(__dirname, 'fixtures', 'scenario-v1.json'), '--explain'], {
      NO_COLOR: '1',
    });
    expect(output).toContain('always madvise [never]');
    expect(output.split('\n').filter((line) => line.length > 80)).toEqual([]);
  });

  it('prints control characters as escapes', () => {
    const region = 'a\x1b[2J';
    const steps = [
      { ...mmap, region, note: region },
      { op: 'write', region },
      { op: 'show', file: region },
    ];
    const output = outputOf(
      ['simulate', '-', '--explain'],
      piped({ name: region, description: 'two\r\nlines', steps }),
    );
    expect(output).toContain(String.raw`a\x1b[2J`);
    expect(output).toContain('two lines');
    expect(output).not.toContain('\x1b');
  });

  it('reads a file that Windows saved', () => {
    const text = `\ufeff${JSON.stringify(scenario, null, 2).replaceAll('\n', '\r\n')}`;
    expect(lastOf(jsonOf(['simulate', savedFile('a.json', Buffer.from(text, 'utf16le'))])).rssKb).toBe(4096);
  });

  it("prefers the user's file to an example of the same name", () => {
    const cwd = dirname(savedFile('bloat.json', scenario));
    expect(jsonOf(['simulate', 'bloat.json'], { cwd }).steps).toHaveLength(2);
  });

  it('runs a recording, chosen by name, on the kernel that it came from', () => {
    const lines = ['one', 'two'].map((name) => JSON.stringify({ kernel: '6.1.0-9', scenario: { ...scenario, name } }));
    const report = jsonOf(['simulate', '-', '--name', 'two'], { input: lines.join('\n') });
    expect(report).toMatchObject({ kernel: '6.1', scenario: { name: 'two' } });
  });

  it.each([
    [['-'], /standard input: Bad scenario at step 2 \(steps\[1\]\.region\): no earlier step maps "b", only "a"/],
    [['no/missing.json'], /no\/missing\.json: no such file\n/],
    [['blaot'], /blaot: no such file or example\. The examples are bloat, fork, .*zero-page/],
    [['examples/blaot.json'], /The examples are bloat/],
    [['bloat', '--kernel', '5.4'], /4\.12, 5\.15, 6\.1, 6\.6, 6\.12, 6\.18/],
    [['bloat', '--set', 'defrag'], /knob=value/],
    [['bloat', '--set', 'defrag=often'], /--set defrag: .*EINVAL.*defer\+madvise/],
    [['mthp', '--kernel', '6.1'], /settings\.hugepages-64kB\/enabled: Linux 6\.1 refuses/],
    [['bloat', '--from-host', '--snapshot', 'a.json'], /cannot be used with/],
  ])('refuses %j', (args, message) => {
    expect(refusalOf(['simulate', ...args], piped({ steps: [mmap, { op: 'write', region: 'b' }] }))).toMatch(message);
  });
});

describe('hugepages simulate, starting as a real machine', () => {
  const on = (changes, ...flags) =>
    jsonOf(['simulate', '-', '--snapshot', savedFile('host.json', hostWith(changes)), ...flags], piped());
  const always = { [`${THP}/enabled`]: '[always] madvise never\n' };

  it('takes its kernel, sizes and settings from a snapshot', () => {
    const report = on({ [`${THP}/khugepaged/max_ptes_none`]: '7\n' });
    expect(report).toMatchObject({
      kernel: '6.12',
      host: { release: '6.12.121+deb12-cloud-amd64', remarks: [] },
      scenario: {
        settings: { enabled: 'madvise', 'khugepaged/max_ptes_none': '7' },
        machine: { hugePageSize: 2 * MiB, hugetlbPages: 4 },
      },
    });
    expect(lastOf(report).anonHugeKb).toBe(0);
  });

  it('finds no huge page in free lists that have none, until --set lets it compact', () => {
    const fragmented = {
      ...always,
      '/proc/buddyinfo': 'Node 0, zone Normal 50000 0 0 0 0 0 0 0 0 0 0\n',
      '/proc/meminfo': 'MemTotal: 1048576 kB\nMemFree: 200000 kB\n',
    };
    const report = on(fragmented);
    expect(report.startingFreeBytes).toBe(50_000 * 4096);
    expect(lastOf(report).counters).toMatchObject({ thp_fault_fallback: 2 });
    expect(lastOf(on(fragmented, '--set', 'defrag=always')).counters).toMatchObject({ compact_success: 2 });
  });

  it('says what it leaves out', () => {
    const changes = { '/proc/buddyinfo': undefined, [`${THP}/hugepages-64kB/enabled`]: '[always] inherit never\n' };
    expect(on(changes, '--kernel', '6.1').host.remarks).toEqual([
      expect.stringContaining('for each size are left out'),
      expect.stringContaining('no buddyinfo'),
    ]);
  });

  it('refuses one of unknown size', () => {
    const snapshot = savedFile('host.json', hostWith({ '/proc/meminfo': undefined }));
    expect(refusalOf(['simulate', 'bloat', '--snapshot', snapshot])).toMatch(/meminfo.*MemTotal/);
  });

  it('refuses one with more free memory than memory', () => {
    const snapshot = savedFile('host.json', hostWith({ '/proc/meminfo': 'MemTotal: 65536 kB\n' }));
    expect(refusalOf(['simulate', 'bloat', '--snapshot', snapshot])).toMatch(/buddyinfo.*not from one machine/);
  });

  it('reads the snapshot from standard input', () => {
    const output = outputOf(['simulate', 'bloat', '--snapshot', '-'], { input: readFileSync(fixturePath) });
    expect(output).toContain('968 MiB of memory');
  });

  it('takes the huge page size of a copied tree', () => {
    const { files } = hostWith({ ...always, [`${THP}/hpage_pmd_size`]: `${MiB}\n` });
    const report = jsonOf(
      ['simulate', '-', '--root', treeOf(files), '--set', 'hugepages-1024kB/enabled=inherit'],
      piped(),
    );
    expect(lastOf(report).counters.thp_fault_alloc).toBe(4);
  });

  it('takes this machine with --from-host', (context) => {
    context.skip(!existsSync(`${THP}/enabled`), 'needs a kernel with transparent huge pages');
    context.skip(totalmem() > 64 * 1024 * MiB, 'modelling this much memory takes too long for a test');
    const { settings, machine } = jsonOf(['simulate', '-', '--from-host'], piped()).scenario;
    expect(readFileSync(`${THP}/enabled`, 'utf8')).toContain(`[${settings.enabled}]`);
    expect(machine.memory).toBe(totalmem());
  });
});
