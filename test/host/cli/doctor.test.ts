import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { cliPath } from '../../support/paths';
import { runCli, runNode } from '../../support/run';
import { commandLine, NO_ADDON, outputOf, refusalOf } from '../support/cli';
import { hostWith, khugepagedStat, savedFile, THP } from '../support/hosts';
import { needHugePages } from '../../support/needs';
import { startSubject, subjectProgram, withoutRoot } from '../support/subject';

const codesOf = ({ findings }) => findings.map(({ code }) => code);

function underPrctl(context, flags, command, env = {}) {
  needHugePages(context);
  return spawnSync(subjectProgram(context), ['prctl', flags, ...command], {
    encoding: 'utf8',
    env: { ...process.env, ...env },
  });
}
const doctor = [process.execPath, cliPath, 'doctor', '--json', '--sample', '0'];

const newerFiles = {
  '/proc/40/stat': khugepagedStat(0),
  '/proc/sys/vm/min_free_kbytes': '4000\n',
  '/proc/135': undefined,
};

test('a healthy host gets a short answer', () => {
  expect(outputOf(['doctor', '--snapshot', savedFile('host.json', hostWith(newerFiles))]).split('\n')).toEqual([
    'Yes, by the settings: no allocation was measured.',
    'Linux 6.12.121+deb12-cloud-amd64, 2 MiB pages, mode madvise.',
    'Only memory that asks gets them: alloc() asks, Buffer.alloc() does not.',
    'Nothing to fix.',
    '',
  ]);
});

test('a finding has its evidence and its command, and the status is 1', () => {
  const file = savedFile('host.json', hostWith({ ...newerFiles, [`${THP}/enabled`]: 'always madvise [never]\n' }));
  const { status, stdout } = runCli(['doctor', '--snapshot', file]);
  expect(status).toBe(1);
  expect(stdout.split('\n').slice(3)).toEqual([
    'error mode-never',
    '  Transparent huge pages are switched off. If that is intended, `hugepages',
    '  doctor --want off` checks that it stays so.',
    `  - ${THP}/enabled is never`,
    '  - the 6 MiB in use came earlier, or from MADV_COLLAPSE',
    `  $ echo madvise | sudo tee ${THP}/enabled`,
    '  To make it last:',
    `  $ echo 'w ${THP}/enabled - - - - madvise' | sudo tee /etc/tmpfiles.d/00-hugepages-enabled.conf`,
    '  Another way is the boot parameter transparent_hugepage=madvise, which acts',
    '  before any program starts.',
    '',
  ]);
});

test('tries a real allocation, with no root', (context) => {
  const blockBytes = needHugePages(context);
  const { allocation } = JSON.parse(runCli(['doctor', '--json'], withoutRoot(context)).stdout);
  expect(allocation.bytes % blockBytes).toBe(0);
  expect(allocation.hugeBytes).toBeGreaterThanOrEqual(blockBytes);
});

test('without the addon it says so, and claims no measurement', (context) => {
  needHugePages(context);
  const diagnosis = JSON.parse(runCli(['doctor', '--json'], NO_ADDON).stdout);
  expect(codesOf(diagnosis)).toContain('no-addon');
  expect(diagnosis).not.toHaveProperty('allocation');
});

test.for([
  ['with the addon', {}],
  ['without it', NO_ADDON.env],
])("names a parent's prctl %s", ([, env], context) => {
  const { status, stdout } = underPrctl(context, '0', doctor, env);
  const { verdict, findings } = JSON.parse(stdout);
  expect([status, verdict, findings[0].code]).toEqual([1, 'no', 'prctl-disabled']);
});

test('the fix for that prctl works', (context) => {
  context.skip(spawnSync('python3', ['-c', 'import ctypes']).status !== 0, 'needs python3');
  const { fix } = JSON.parse(underPrctl(context, '0', doctor).stdout).findings[0];
  const { stdout } = underPrctl(context, '0', [
    'sh',
    '-c',
    fix.replace('node app.js', commandLine(['doctor', '--json'])),
  ]);
  expect(JSON.parse(stdout).allocation.hugeBytes).toBeGreaterThan(0);
});

test('knows the prctl that spares advised memory', (context) => {
  const { stdout, stderr } = underPrctl(context, '2', doctor);
  context.skip(stderr.includes('Invalid argument'), 'needs Linux 6.18');
  const diagnosis = JSON.parse(stdout);
  expect(codesOf(diagnosis)).toContain('prctl-advised-only');
  expect(diagnosis.allocation.hugeBytes).toBeGreaterThan(0);
});

test('never says "Nothing to fix" where files were missing', () => {
  const stdout = outputOf(['doctor', '-'], { input: `${THP}/enabled:always [madvise] never\n` });
  expect(stdout).not.toContain('Nothing to fix');
  expect(stdout).toMatch(/Not checked[^]*fallbacks: \/proc\/vmstat/);
});

test('--want off is content with a deliberate never', () => {
  const input = `$ cat /proc/cmdline\nro transparent_hugepage=never\n$ cat ${THP}/enabled\nalways madvise [never]\n`;
  expect(outputOf(['doctor', '--want', 'off', '--root', savedFile('paste.txt', input)])).toMatch(
    /^Off: THP is off and stays off/,
  );
});

test('explains a live process, after a sample', async (context) => {
  const { pid, blockBytes } = await startSubject(context);
  const diagnosis = JSON.parse(runCli(['doctor', String(pid), '--json', '--sample', '0.05']).stdout);
  expect(diagnosis.process.hugeBytes).toBeGreaterThanOrEqual(3 * blockBytes);
  expect(diagnosis.sampleSeconds).toBeGreaterThan(0.04);
  expect(diagnosis).not.toHaveProperty('allocation');
});

test.for([
  [['999999999'], /999999999\/smaps: no such process/],
  [['no-such-file'], /no-such-file: no such file/],
  [['--sample', '-1'], /seconds from 0 to 600/],
])('refuses %j', ([args, message]) => {
  expect(refusalOf(['doctor', ...args])).toMatch(message);
});

test('says whether hugepages/register works, and why not', (context) => {
  needHugePages(context);
  const script = "console.log(require('hugepages').stats().register.active)";
  const active = JSON.parse(runNode(['--require', 'hugepages/register', '-e', script]).stdout);
  expect(JSON.parse(runCli(doctor.slice(2)).stdout).register.active).toBe(active);
  const { register, findings } = JSON.parse(runCli(doctor.slice(2), { env: { HUGEPAGES_REGISTER: 'off' } }).stdout);
  expect(register).toMatchObject({ active: false, reason: { code: 'off' } });
  expect(findings.find(({ code }) => code === 'register-inactive').evidence[0]).toContain('HUGEPAGES_REGISTER');
});
