import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync, statSync, writeFileSync } from 'node:fs';
import { release } from 'node:os';
import { join } from 'node:path';
import { describe, expect, it, vi } from 'vitest';
import { nearestKernel } from '../../lib/check/probing/nearest';
import { cliPath } from '../support/paths';
import { runCli } from '../support/run';
import {
  advise,
  fixturePath,
  hugeSteps,
  map,
  needHugePages,
  needModelledKernel,
  processesMarked,
  readLines,
  write,
} from './support';
import { scratchFolder } from '../support/scratch';

const withoutAddon = { env: { HUGEPAGES_NO_ADDON: '1' } };
/** Spares a test the probe, which takes longer than the rest of it. Every profile agrees on `plain`. */
const NO_PROBE = ['--kernel', '6.18'];
const plain = { name: 'plain', steps: [map, advise('nohugepage'), { ...write, length: 4096 }] };

function saved(context, text) {
  const path = join(scratchFolder(), 'case.json');
  writeFileSync(path, text);
  return path;
}

describe('on this kernel', () => {
  it('exits 0, and says which profile and traits it used', (context) => {
    needModelledKernel(context);
    const { status, stdout } = runCli(['check', '--count', '3', '--save', scratchFolder()]);
    expect(stdout).toMatch(/^profile +6\.\d+(, with \d+ fields? changed)?$/m);
    expect(stdout).toMatch(/^traits +zeroPage=(true|false)/m);
    expect(stdout).toMatch(/^sysfs +every modelled file matches/m);
    expect(stdout).toMatch(/^[1-9]\d* agree, 0 disagree, \d+ inconclusive, \d+ skipped$/m);
    expect(status).toBe(0);
  });

  it('exits 1 with --kernel 4.12, and saves a shrunk scenario that replays', (context) => {
    needModelledKernel(context);
    const padding = [
      { op: 'read', region: 'a' },
      { op: 'mprotect', region: 'a', prot: 'rw' },
    ];
    const steps = [...hugeSteps, ...padding, advise('populate_write'), ...padding];
    const save = ['--save', scratchFolder()];
    const { status, stdout } = runCli([
      'check',
      saved(context, JSON.stringify({ steps })),
      '--kernel',
      '4.12',
      ...save,
    ]);
    expect(stdout).toMatch(/step +kernel: Rss \/ huge +model: Rss \/ huge/);
    expect(status).toBe(1);

    const [, path] = /Replay: hugepages check (\S+) --kernel 4\.12/.exec(stdout);
    expect(JSON.parse(readFileSync(path, 'utf8')).steps.length).toBeLessThanOrEqual(2);
    const replayed = JSON.parse(runCli(['check', path, '--kernel', '4.12', '--json', ...save]).stdout);
    expect(replayed.results).toMatchObject([{ verdict: 'disagree', savedTo: expect.stringMatching(/\.json$/) }]);
  });

  it('records, for a check without the addon and for another run', (context) => {
    needModelledKernel(context);
    const path = join(scratchFolder(), 'kernel.jsonl');
    expect(runCli(['check', saved(context, JSON.stringify(plain)), '--record', path]).stdout).toMatch(
      /^1 recorded in/m,
    );
    expect(runCli(['check', path], withoutAddon)).toMatchObject({
      status: 0,
      stdout: expect.stringMatching(/^1 agree/m),
    });
    expect(
      JSON.parse(runCli(['check', path, '--rerun', '--json', '--kernel', nearestKernel(release())]).stdout),
    ).toMatchObject({ passed: true, host: {} });
  });

  it('skips a scenario that needs other settings, which is not a pass', (context) => {
    needHugePages(context);
    const { status, stdout } = runCli(['check', '-', ...NO_PROBE], {
      input: JSON.stringify(Array(7).fill({ ...plain, settings: { enabled: 'never' } })),
    });
    expect(stdout.match(/^skipped +plain: needs enabled=never/gm)).toHaveLength(5);
    expect(stdout).toMatch(/^skipped +2 more: needs enabled=never/m);
    expect(status).toBe(2);
  });

  it.for([
    ['Ctrl-C', 'SIGINT', -1],
    ['SIGTERM', 'SIGTERM', 1],
    ['SIGKILL', 'SIGKILL', 1],
  ])('leaves no process after %s, and keeps what it recorded', async ([, signal, group], context) => {
    needModelledKernel(context);
    const mark = randomUUID();
    const long = { steps: [{ ...map, size: 4096 }, { op: 'fork' }, ...Array(20_000).fill(write)] };
    const cases = saved(context, [plain, long].map((each) => JSON.stringify(each)).join('\n'));
    const options = { detached: true, stdio: 'ignore', env: { ...process.env, CHECK_TEST: mark } };
    const command = spawn(process.execPath, [cliPath, 'check', cases, '--record', `${cases}l`, ...NO_PROBE], options);
    context.onTestFinished(() => command.kill('SIGKILL'));
    await vi.waitUntil(() => processesMarked(mark).length >= 4 && statSync(`${cases}l`).size > 0, { timeout: 60_000 });
    process.kill(group * command.pid, signal);
    expect(await once(command, 'exit')).toEqual([null, signal]);
    if (signal === 'SIGKILL') await vi.waitUntil(() => processesMarked(mark).length === 0, { timeout: 60_000 });
    expect(processesMarked(mark)).toEqual([]);
    expect(readLines(`${cases}l`)).toMatchObject([{ scenario: plain }]);
  });
});

describe('on recordings', () => {
  it('opens version 1 whole, without the addon', () => {
    const { status, stdout } = runCli(['check', fixturePath, '--json'], withoutAddon);
    const agree = readLines(fixturePath).length;
    expect(JSON.parse(stdout).counts).toEqual({ agree, disagree: 0, inconclusive: 0, skipped: 0 });
    expect(status).toBe(0);
  });

  it('reads an array as it reads lines', () => {
    const recordings = readLines(fixturePath);
    const { stdout } = runCli(['check', '-'], { input: JSON.stringify(recordings, null, 2) });
    expect(stdout).toContain(`${recordings.length} agree, 0 disagree`);
  });

  it("shows both sides and the model's explanation, with names as text", (context) => {
    const observed = [0, 0, 8].map((rssKb) => ({ rssKb, anonHugeKb: 0, vmas: 1, counters: {} }));
    const recording = { kernel: '6.12.1', scenario: { name: '../\x1b[2J', steps: hugeSteps }, observed };
    const folder = scratchFolder();
    const { status, stdout } = runCli(['check', saved(context, JSON.stringify(recording)), '--save', folder]);
    expect(stdout).toContain('disagree  ../\\x1b[2J');
    expect(stdout).toMatch(/3 +write.* 8 KiB \/ 0 B +4 MiB \/ 4 MiB/);
    expect(stdout).toMatch(/thp_fault_alloc +0 +2/);
    expect(stdout).toMatch(/The model: .*huge/);
    expect(stdout).toContain(`Replay: hugepages check ${folder}/2J.json`);
    expect(status).toBe(1);
  });
});

describe('wrong use', () => {
  const recording = { version: 1, kernel: '6.1.0', scenario: { steps: [map] }, observed: [] };

  it.for([
    ['', /case\.json: the file is empty/],
    ['{"steps": [}', /case\.json: .*line 1, column 12/],
    [JSON.stringify({ steps: [write] }), /case\.json: .*step 1.*no earlier step maps "a"/],
    [JSON.stringify(recording), /1 steps, but 0 observations/],
    [JSON.stringify({ ...recording, observed: [{ rssKb: -1 }] }), /Bad recording at observed\[0\]\.rssKb/],
    [JSON.stringify({ ...recording, version: 2 }), /version 2 is newer/],
  ])('refuses the file %j', ([text, message], context) => {
    expect(runCli(['check', saved(context, text)])).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(message),
    });
  });

  it.for([
    [['--kernel', '5.4'], /Allowed choices/],
    [['--count', '-1'], /whole number/],
    [['--kernel', '6.1', '--probe-from', '6.12'], /cannot be used with/],
    [['--rerun'], /needs a file/],
    [['missing.json'], /missing\.json: no such file/],
    [[], /HUGEPAGES_NO_ADDON|need Linux/],
  ])('refuses %j', ([args, message]) => {
    expect(runCli(['check', ...args], withoutAddon)).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(message),
    });
  });

  it('never records over a file', (context) => {
    const path = saved(context, 'precious');
    expect(runCli(['check', '--record', path])).toMatchObject({
      status: 2,
      stderr: expect.stringMatching(/exists already/),
    });
    expect(readFileSync(path, 'utf8')).toBe('precious');
  });
});
