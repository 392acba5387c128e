import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { beforeEach, describe, expect, test } from 'vitest';
import { withPreloads } from '../../lib/measure/run/environment';
import { needHugePages, needLinux, needProgram } from '../support/needs';
import { cliPath } from '../support/paths';
import { runCli, runNode } from '../support/run';
import { scratchFolder } from '../support/scratch';

beforeEach(needLinux);

describe.for([
  ['in place', [], {}],
  ['with --report', ['--report'], {}],
  ['without the addon', [], { HUGEPAGES_NO_ADDON: '1' }],
])('%s', ([, flags, env]) => {
  const run = (command, options = {}) =>
    runCli(['run', ...flags, '--', ...command], { ...options, env: { ...env, ...options.env } });

  test('passes on the arguments through no shell, the input and the exit status', () => {
    const words = ['two words', '$HOME', '*', '', '--report'];
    expect(run(['sh', '-c', 'printf "<%s>" "$@"; cat; exit 42', 'sh', ...words], { input: 'fed' })).toMatchObject({
      status: 42,
      stdout: `${words.map((word) => `<${word}>`).join('')}fed`,
    });
  });

  test('passes a signal on once, and ends by the signal that ended the command', async () => {
    const script =
      'trap "echo caught; trap - TERM; sleep 0.1; echo done; kill $$" TERM; echo; while sleep 0.02; do :; done';
    const child = spawn(process.execPath, [cliPath, 'run', ...flags, 'sh', '-c', script], {
      env: { ...process.env, ...env },
    });
    await once(child.stdout, 'readable');
    child.kill('SIGTERM');
    expect(await Promise.all([text(child.stdout), once(child, 'exit')])).toEqual([
      '\ncaught\ndone\n',
      [null, 'SIGTERM'],
    ]);
  });

  test.for([
    ['no-such-command', 127, /cannot run no-such-command: not found/],
    ['/', 126, /permission denied/],
  ])('says that it cannot run %s', ([file, status, message]) => {
    expect(run([file])).toMatchObject({ status, stderr: expect.stringMatching(message) });
  });
});

test('leaves no signal ignored or blocked, and no stream that does not block', () => {
  const { stdout } = runCli([
    'run',
    'grep',
    '-hE',
    '^(SigIgn|SigBlk|flags)',
    '/proc/self/status',
    '/proc/self/fdinfo/1',
  ]);
  const [blocked, ignored, flags] = stdout.match(/\w+$/gm);
  expect([Number(blocked), Number(ignored), parseInt(flags, 8) & 0o4000]).toEqual([0, 0, 0]);
});

test('--report lets a Ctrl-C reach the command once', async (context) => {
  needProgram(context, 'script');
  const program = `let count = 0;
    process.on("SIGINT", () => count++ || setTimeout(() => process.exit(10 + count), 300));
    console.log("ready"); setInterval(() => {}, 1000)`;
  const env = { ...process.env, NODE: process.execPath, CLI: cliPath, PROGRAM: program, SHELL: '/bin/sh' };
  const terminal = spawn('script', ['-qec', 'exec "$NODE" "$CLI" run --report "$NODE" -e "$PROGRAM"', '/dev/null'], {
    env,
  });
  await once(terminal.stdout, 'data');
  terminal.stdin.write('\x03');
  expect((await once(terminal, 'exit'))[0]).toBe(11);
});

test("registers a Node grandchild, and keeps the user's options and tunables", (context) => {
  needHugePages(context);
  const program = '[require("hugepages").stats().register.active, process.title, process.env.GLIBC_TUNABLES].join()';
  const env = { NODE_OPTIONS: '--title="my title"', GLIBC_TUNABLES: 'glibc.malloc.arena_max=2' };
  expect(runCli(['run', 'sh', '-c', '"$@"; true', 'sh', process.execPath, '-p', program], { env }).stdout).toBe(
    'true,my title,glibc.malloc.arena_max=2:glibc.malloc.hugetlb=1\n',
  );
});

test("keeps the user's own choice of the tunable", () => {
  const env = { GLIBC_TUNABLES: 'glibc.malloc.hugetlb=0' };
  expect(runCli(['run', 'printenv', 'GLIBC_TUNABLES'], { env }).stdout).toBe('glibc.malloc.hugetlb=0\n');
});

test('a preload may lie in a folder with spaces and quotes, and is named once', () => {
  const folder = join(scratchFolder(), 'a "b\\ c');
  mkdirSync(folder);
  writeFileSync(join(folder, 'hello.js'), 'console.log("hello")');
  const NODE_OPTIONS = withPreloads([join(folder, 'hello.js')]);
  expect(runNode(['-e', '0'], { env: { NODE_OPTIONS } }).stdout).toBe('hello\n');
  expect(withPreloads([join(folder, 'hello.js')], NODE_OPTIONS)).toBe(NODE_OPTIONS);
});

test('--no-thp disables THP', (context) => {
  needHugePages(context);
  expect(runCli(['run', '--no-thp', 'grep', 'THP_enabled', '/proc/self/status']).stdout).toMatch(/THP_enabled:\s0/);
});

describe('--report', () => {
  const FILL =
    'globalThis.kept = Array.from({ length: 1e6 }, (_, id) => ({ id, half: [id / 2] })); setTimeout(() => {}, 700)';
  const report = (env) =>
    runCli(['run', '--report', process.execPath, '-e', FILL], { env }).stderr.replace(/\s+/g, ' ');

  test('gives the share that was huge and where the rest lay, and leaves no file', (context) => {
    needHugePages(context, { sizeBytes: 2 ** 21 });
    const TMPDIR = scratchFolder();
    expect(report({ TMPDIR })).toMatch(/MiB \([5-9]\d%\) was on huge pages.* MiB lay outside register's reach/);
    expect(readdirSync(TMPDIR)).toEqual([]);
  });

  test('says why register stood down', (context) => {
    needHugePages(context);
    expect(report({ HUGEPAGES_NO_ADDON: '1' })).toMatch(/stood down in 1 of 1 Node processes: .*HUGEPAGES_NO_ADDON/);
  });
});
