import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { native } from '../../lib/measure/native';
import { needHugePages } from '../support/needs';
import { runCli } from '../support/run';
import { sharedScratchFolder } from '../support/scratch';

const SMALL_RUN = ['--size', '8M', '--rounds', '6'];
const folder = sharedScratchFolder();

describe('a run of every suite', () => {
  let run, result;
  const rowsOf = (suite) => result.suites.find(({ name }) => name === suite).rows;
  const row = (suite, name) => rowsOf(suite).find((each) => each.name === name);

  beforeAll(() => {
    run = runCli(['bench', ...SMALL_RUN, '--json', '--html', join(folder, 'run.html')]);
    result = JSON.parse(run.stdout);
  });

  test('prints a versioned result with a verdict and the host, and progress beside it', () => {
    expect(result).toMatchObject({
      format: 'hugepages-bench',
      version: 1,
      verdict: expect.stringMatching(/^(gain|no-gain|inconclusive)$/),
    });
    expect(result.suites.map(({ name }) => name)).toEqual(['tlb', 'access', 'faults', 'workloads']);
    expect(result.host.files['/proc/meminfo']).toContain('MemTotal');
    expect(run.stderr).toContain('Measuring faults (3 of 4)');
    expect(readFileSync(join(folder, 'run.html'), 'utf8')).toContain('<section id="workloads">');
  });

  test('verifies the coverage beside every figure', (context) => {
    needHugePages(context, { sizeBytes: 2 ** 21 });
    for (const { name, small, huge } of result.suites.flatMap(({ rows }) => rows)) {
      expect(small?.coverage ?? 0, name).toBe(0);
      expect(huge.coverage, name).toBeGreaterThan(0.9);
      expect(huge.samples, name).toHaveLength(6);
    }
    expect(run.status).toBe(0);
  });

  test('counts the faults and the waste that the page sizes imply', (context) => {
    needHugePages(context, { sizeBytes: 2 ** 21 });
    expect(row('faults', 'faults taken')).toMatchObject({ small: { median: 2048 }, huge: { median: 4 } });
    expect(row('faults', 'memory in sparse use')).toMatchObject({
      small: { median: 4 * 4096 },
      huge: { median: 2 ** 23, gain: { effect: 'worse' } },
    });
  });

  test('has every access pattern in both languages', (context) => {
    needHugePages(context, { sizeBytes: 2 ** 21 });
    const names = (wanted) =>
      new Set(
        rowsOf('access')
          .filter(({ language }) => language === wanted)
          .map(({ name }) => name),
      );
    const expected = new Set([
      'dependent reads',
      'random updates',
      'sequential sum',
      '2 arrays, aligned',
      '2 arrays, coloured',
    ]);
    expect([names('C++'), names('JavaScript')]).toEqual([expected, expected]);
  });

  test('can be shown again from its JSON', () => {
    const shown = runCli(['bench', '--from', '-', '--json'], { input: run.stdout });
    expect(shown.stdout).toBe(run.stdout);
  });
});

test('claims nothing where THP is disabled, and says why', (context) => {
  needHugePages(context, { sizeBytes: 2 ** 21 });
  const { status, stdout } = native().whileThpDisabled(() => runCli(['bench', 'tlb', 'faults', ...SMALL_RUN]));
  expect(status).toBe(1);
  expect(stdout).toMatch(/Inconclusive: the memory was not/);
  expect(stdout).toMatch(/first touch\s.* \[0%\] .* \[0%\] +not verified/);
  expect(stdout).toMatch(/prctl|PR_SET_THP_DISABLE/);
  expect(stdout).not.toMatch(/× faster/);
});

describe('refuses before it measures', () => {
  const existing = join(folder, 'existing.html');
  beforeAll(() => writeFileSync(existing, 'mine'));

  test.for([
    ['an unknown suite', ['cache'], /tlb, access, faults, workloads/],
    ['a size out of range', ['--size', '5G'], /8 MiB to 4 GiB/],
    ['a size that is none', ['--size', 'lots'], /Expected a size/],
    ['too few rounds', ['--rounds', '1'], /from 6 to 1000/],
    ['a page in no folder', ['--html', join(folder, 'no', 'page.html')], /no such folder/],
    ['a page that is a folder', ['--html', folder, '--force'], /it is a folder/],
    ['a page that exists', ['--html', existing], /--force replaces it/],
    ['a suite of a saved result', ['tlb', '--from', existing], /takes no suite/],
  ])('%s', ([, args, message]) => {
    const { status, stderr } = runCli(['bench', ...args]);
    expect(stderr).toMatch(message);
    expect(stderr).not.toContain('Measuring');
    expect(status).toBe(2);
    expect(readFileSync(existing, 'utf8')).toBe('mine');
  });

  test('without the addon, and leaves no page', () => {
    const page = join(folder, 'none.html');
    const { status, stderr } = runCli(['bench', '--html', page], { env: { HUGEPAGES_NO_ADDON: '1' } });
    expect({ status, hasPage: existsSync(page) }).toEqual({ status: 2, hasPage: false });
    expect(stderr).toContain('HUGEPAGES_NO_ADDON');
  });
});
