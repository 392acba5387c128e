import { spawn } from 'node:child_process';
import { expect, test } from 'vitest';
import { readProcesses } from '../../../lib/host';
import { jsonOf, NO_ADDON, outputOf, refusalOf } from '../support/cli';
import { fixturePath, treeOf } from '../support/hosts';
import { needLinux } from '../../support/needs';
import { startSubject, withoutRoot } from '../support/subject';

test('prints a table, most huge memory first', () => {
  expect(outputOf(['ps', '--snapshot', fixturePath, '--top', 2]).split('\n')).toEqual([
    'PID       RSS  ANON HUGE  SHMEM  FILE  COVERAGE  NAME',
    '135  7.39 MiB      6 MiB      0     0       81%  subject',
    '159  49.3 MiB          0      0     0        0%  node',
    '',
    'Processes with huge pages: 1 of 6, mapping 6 MiB. --all lists 4 more.',
    '',
  ]);
  expect(jsonOf(['ps', '--snapshot', fixturePath, '--sort', 'rss']).processes[0].name).toBe('node');
});

test("without root or the addon, lists one's own processes and counts the rest", async (context) => {
  const user = withoutRoot(context);
  const { pid, blockBytes } = await startSubject(context, user);
  const { processes, unreadable } = jsonOf(['ps'], { ...user, ...NO_ADDON });
  expect(processes.find((entry) => entry.pid === pid)).toMatchObject({
    name: 'subject',
    anonHugeBytes: 3 * blockBytes,
  });
  expect(unreadable.includes(process.pid)).toBe(user.uid !== undefined);
});

test('processes that come and go do not stop it', (context) => {
  needLinux(context);
  const churn = spawn('sh', ['-c', 'while :; do sleep 0.001; done'], { stdio: 'ignore' });
  context.onTestFinished(() => void churn.kill());
  for (let round = 0; round < 20; round++)
    expect(readProcesses().processes.map(({ pid }) => pid)).toContain(process.pid);
});

test('says when a copy has no processes', () => {
  expect(refusalOf(['ps', '--root', treeOf({ '/proc/1/comm': 'init\n' })])).toContain('no process has a readable');
});

test('shows no coverage where the copy does not tell the huge pages', () => {
  const root = treeOf({ '/proc/7/smaps': '0-400000 rw-p 0 00:00 0\nRss: 4096 kB\n' });
  expect(outputOf(['ps', '--root', root])).toMatch(/^ +7 +4 MiB +- +- +- +-$/m);
});
