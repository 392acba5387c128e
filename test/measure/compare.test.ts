import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { readPmdPolicy } from '../../lib/host/machine/policy';
import { needHugePages } from '../support/needs';
import { root } from '../support/paths';
import { runCli } from '../support/run';
import { sharedScratchFolder } from '../support/scratch';

const folder = sharedScratchFolder();
const compare = (args, options) => runCli(['compare', '--runs', '6', ...args], options);
const linesOf = (path) => readFileSync(path, 'utf8').trimEnd().split('\n');

test('runs the four variants in turn, each in its own conditions', (context) => {
  needHugePages(context, { sizeBytes: 2 ** 21 });
  const log = join(folder, 'conditions');
  const script = 'echo $(grep THP_enabled /proc/self/status) "$GLIBC_TUNABLES" ${NODE_OPTIONS##*/dist/} >> "$0"';
  const { status, stdout } = compare(['--', 'sh', '-c', script, log], {
    env: { GLIBC_TUNABLES: '', NODE_OPTIONS: '' },
  });
  expect(status).toBe(0);
  expect(stdout).toMatch(/TIME +PEAK RSS +FAULTS +HUGE[^]*as it is[^]*THP off[^]*glibc tunable[^]*register/);
  const [asIs, off, tuned] = ['THP_enabled: 1', 'THP_enabled: 0', 'THP_enabled: 1 glibc.malloc.hugetlb=1'];
  const registered = `${tuned} register/index.js"`;
  const seen = linesOf(log).map((line) => line.trim());
  expect(seen).toHaveLength(28);
  expect(seen.slice(0, 8)).toEqual([asIs, off, tuned, registered, off, tuned, registered, asIs]);
});

test("sees the memory, faults and huge pages of the command's children", (context) => {
  needHugePages(context, { sizeBytes: 2 ** 21 });
  context.skip(readPmdPolicy().mode !== 'madvise', 'the tunable matters only under enabled=madvise');
  // It stands in for glibc, and ignores the tunable in the watched run and the second timed one.
  const program = `
    const [log, root] = process.argv.slice(1);
    const tuned = Boolean(process.env.GLIBC_TUNABLES) && !process.env.NODE_OPTIONS;
    if (tuned) fs.appendFileSync(log, '.');
    const run = tuned ? fs.statSync(log).size : 0;
    const huge = ![0, 1, 3].includes(run);
    globalThis.held = require(root).alloc(32 * 2 ** 20, { huge }).fill(1);
    setTimeout(() => {}, run === 8 ? 1500 : 0);`;
  const command = ['sh', '-c', '"$@"; true', 'sh', process.execPath, '-e', program, join(folder, 'tuned'), root];
  const { stdout } = compare(['--json', ...command], { env: { GLIBC_TUNABLES: '', NODE_OPTIONS: '' } });
  const { format, version, variants, notes } = JSON.parse(stdout);
  expect([format, version]).toEqual(['hugepages-compare', 1]);
  const [asIs, , tuned] = variants;
  expect(asIs.peakRssBytes.median).toBeGreaterThan(2 ** 25);
  expect(asIs.faults.median).toBeGreaterThan(8192);
  expect(asIs.hugeBytes ?? 0).toBe(0);
  expect(tuned.hugeBytes).toBeGreaterThan(2 ** 24);
  expect(tuned.coverage).toBeGreaterThan(0.2);
  expect(tuned.faults.gain.median).toBeGreaterThan(2);
  expect(tuned.wallNs.samples).toHaveLength(6);
  expect(notes).toEqual([expect.stringContaining('but not in 1 of 6')]);
});

test('passes arguments through no shell, and input to every run', () => {
  const [log, input] = [join(folder, 'arguments'), join(folder, 'input')];
  writeFileSync(input, 'fed\n');
  const words = ['two words', '$HOME', '*', '; echo', '', '--json', '\x1b[31m'];
  const { stdout } = compare([
    '--input',
    input,
    '--',
    'sh',
    '-c',
    '{ printf "<%s>" "$@"; cat; } >> "$0"',
    log,
    ...words,
  ]);
  expect(linesOf(log)).toEqual(Array(28).fill(`${words.map((word) => `<${word}>`).join('')}fed`));
  expect(stdout).toContain("'\\x1b[31m'");
});

test('leaves register out, and says so, where the command refuses it', () => {
  const script = '[ -z "$NODE_OPTIONS" ] || { echo no preloads >&2; exit 9; }';
  const { variants, notes } = JSON.parse(compare(['--json', 'sh', '-c', script], { env: { NODE_OPTIONS: '' } }).stdout);
  expect(variants.map(({ name }) => name)).toEqual(['as-is', 'thp-off', 'glibc-tunable']);
  expect(notes).toContainEqual(expect.stringMatching(/Register is left out.*status 9[^]*no preloads/));
});

test('is not blocked by a command that writes a lot', () => {
  expect(compare(['sh', '-c', 'head -c 300000 /dev/zero; head -c 300000 /dev/zero >&2']).status).toBe(0);
});

describe('reports, and does not time', () => {
  test.for([
    ['a failing command', ['sh', '-c', 'echo broken >&2; exit 3'], /sh exited with status 3.*\nbroken/],
    ['one that is killed', ['sh', '-c', 'kill -TERM $$'], /killed by SIGTERM/],
    ['one that fails in one variant', ['sh', '-c', '[ -z "$GLIBC_TUNABLES" ]'], /status 1 with the glibc tunable on/],
    [
      'one that fails later',
      ['sh', '-c', 'echo >> "$0"; [ $(wc -l < "$0") -lt 9 ]', join(folder, 'count')],
      /status 1/,
    ],
    ['a missing one', ['no-such-command'], /cannot run no-such-command: not found/],
    ['a whole line as one word', ['ls -l'], /No shell is used/],
    ['a folder', [folder], /permission denied/],
    ['an empty name', [''], /name is empty/],
    ['no command', [], /missing required argument/],
    ['a missing input', ['--input', join(folder, 'none'), 'cat'], /none: not found/],
    ['an input that is no file', ['--input', folder, 'cat'], /not a file/],
    ['too few runs', ['--runs', '2', 'true'], /from 6 to 1000/],
  ])('%s', ([, args, message]) => {
    expect(compare(args, { env: { GLIBC_TUNABLES: '' } })).toMatchObject({
      status: 2,
      stdout: '',
      stderr: expect.stringMatching(message),
    });
  });
});
