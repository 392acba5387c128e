import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { commandLine, jsonOf, NO_ADDON, outputOf, refusalOf } from '../support/cli';
import { fixture, hostOf, savedFile, smapsEntry, THP } from '../support/hosts';
import { needLinux } from '../../support/needs';
import { startSubject, withoutRoot } from '../support/subject';

const smaps = fixture.files['/proc/135/smaps'];
/** The block that was only read is `o` on a kernel with no zero page. */
const STRIP = /^ {2}\[##o\.[zo]#\]$/m;

test.for([
  ['with the addon', {}],
  ['without it', NO_ADDON],
])("draws a process's blocks %s, with no root", async ([, options], context) => {
  const user = withoutRoot(context);
  const { pid, start } = await startSubject(context, user);
  const lines = outputOf(['map', pid], { ...options, ...user }).split('\n');
  expect(lines[lines.findIndex((line) => line.includes(start.toString(16))) + 1]).toMatch(STRIP);
});

test('gives the runs as JSON', async (context) => {
  const { pid, start, blockBytes } = await startSubject(context);
  const { mappings, totals, exact } = jsonOf(['map', pid]);
  const address = `0x${start.toString(16)}`;
  expect(totals.hugeBytes).toBeGreaterThanOrEqual(3 * blockBytes);
  expect(exact).toBeTypeOf('boolean');
  expect(mappings.find((mapping) => mapping.start === address).runs[0]).toEqual({
    start: address,
    bytes: 2 * blockBytes,
    kind: 'huge',
  });
});

test("a process's name and its files' names stay text", async (context) => {
  const file = savedFile('my \x1b[2J\x9b file', 'x');
  const { pid } = await startSubject(context, { file });
  const [map, ps, json] = [
    ['map', pid, '--all'],
    ['ps', '--all'],
    ['map', pid, '--json'],
  ].map((args) => outputOf(args));
  expect(map).toContain('my \\x1b[2J\\x9b file (deleted)');
  expect(ps).toContain('a b\\x1b[31m\\x0ac');
  expect(JSON.parse(json).mappings.map(({ name }) => name)).toContain(`${file} (deleted)`);
  expect((map + ps + json).replaceAll('\n', '')).not.toMatch(/\p{Cc}/u);
});

test("says when a process is gone, or another user's", (context) => {
  const user = withoutRoot(context);
  expect(refusalOf(['map', 999_999_999])).toContain('no such process');
  context.skip(user.uid === undefined, 'needs root, to be two users');
  expect(refusalOf(['map', process.pid], user)).toContain('only root may read the processes of other users');
});

test('shows totals and no strip for a saved file', () => {
  const output = outputOf(['map', savedFile('smaps.txt', Buffer.from(`\ufeff${smaps}`, 'utf16le'))]);
  expect(output).toMatch(/ 12 MiB +6 MiB +6 MiB +huge +\[anon\]\n\n/);
  expect(output).toContain('6 MiB of 7.39 MiB resident is on huge pages (81%): 6 MiB anonymous.');
});

test('waits for standard input that is slow and non-blocking', (context) => {
  needLinux(context);
  // Touching process.stdin makes the pipe non-blocking.
  const preload = savedFile('preload.js', 'process.stdin');
  const script = `(sleep 0.5; cat) | ${commandLine(['map', '-', '--json'])}`;
  const env = { ...process.env, NODE_OPTIONS: `--require ${preload}` };
  expect(JSON.parse(spawnSync('sh', ['-c', script], { input: smaps, env }).stdout).totals.hugeBytes).toBe(6 << 20);
});

test('keeps high addresses exact, and shows 512 MiB pages', () => {
  const kB = { Size: 1048576, KernelPageSize: 64, Rss: 524352, AnonHugePages: 524288 };
  const input = smapsEntry('ffffffff00000001-ffffffff40000001 rw-p 0 00:00 0', kB);
  expect(outputOf(['map', '-'], { input })).toMatch(/ffffffff00000001 +1 GiB +512 MiB +512 MiB/);
  expect(jsonOf(['map', '-'], { input }).mappings[0].end).toBe('0xffffffff40000001');
});

test('names the file, the line and the cause', () => {
  const file = savedFile('cut.txt', smaps.slice(0, smaps.indexOf(' kB')));
  expect(refusalOf(['map', file])).toBe(
    `hugepages: ${file}, line 2: Size must be a size in kB, found "4"; the file seems cut short\n`,
  );
});

test('gives a reason for each mapping that is not huge', () => {
  const host = hostOf({
    '/proc/7/status': 'THP_enabled:\t0\n',
    '/proc/7/smaps': smapsEntry('400000-800000 rw-p 0 00:00 0', { AnonHugePages: 0 }),
  });
  const args = ['map', 7, '--snapshot', savedFile('host.json', host)];
  expect(outputOf(args)).toMatch(
    /huge +prctl-disabled +\[anon\]\n\nprctl-disabled\n {2}The process has THP turned off/,
  );
  expect(jsonOf(args).mappings[0].reason.code).toBe('prctl-disabled');
});

const rollup = (rss) => `1000-2000 ---p 0 00:00 0 [rollup]\nRss: ${rss} kB\nAnonHugePages: 2048 kB\n`;
test.for([
  [
    'no Rss',
    '0-400000 rw-p 0 00:00 0\nAnonHugePages: 2048 kB\n',
    /2 MiB is on huge pages; the RSS, and so the share, is unknown/,
  ],
  [
    'the settings beside it',
    `0-400000 rw-p 0 00:00 0\nRss: 4096 kB\nAnonHugePages: 0 kB\n$ cat ${THP}/enabled\nalways madvise [never]\n`,
    /mode-never/,
  ],
  ['sums', 'Rss: 8192\nAnonHugePages: 2048\n', /2 MiB of 8 MiB resident/],
  ['two rollups', `${rollup(4096)}---\n${rollup(8192)}`, /Rollup 1: 2 MiB of 4 MiB.*\nRollup 2: 2 MiB of 8 MiB/],
])('states only what a paste with %s tells', ([, input, sentence]) => {
  expect(outputOf(['map', '-'], { input })).toMatch(sentence);
});

test("shows the mappings though the host's meminfo is damaged", () => {
  const host = hostOf({ '/proc/7/smaps': smaps, '/proc/meminfo': 'MemTotal: 12' });
  expect(jsonOf(['map', 7, '--snapshot', savedFile('host.json', host)]).totals.hugeBytes).toBe(6 << 20);
});
