// Whether a setting outlives the next boot.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { diagnose, snapshot } from '../../../lib/host';
import { needLinux, needProgram } from '../../support/needs';
import { THP, treeOf } from '../support/hosts';

const off = { [`${THP}/enabled`]: 'always madvise [never]\n', '/proc/cmdline': 'ro\n', '/etc/hostname': 'db\n' };
const bootOff = { '/proc/cmdline': 'ro transparent_hugepage=never\n' };
const unit = (command) => ({
  '/etc/systemd/system/basic.target.wants/a.service': '',
  '/etc/systemd/system/a.service': `[Service]\nEnvironment=TOKEN=secret\nExecStart=${command}\n`,
});
const echo = (value) => `/bin/sh -c 'echo ${value} | tee ${THP}/enabled > /dev/null'`;
const tuned = {
  '/etc/tuned/active_profile': 'virtual-guest\n',
  '/usr/lib/tuned/virtual-guest/tuned.conf': '[main]\ninclude=throughput-performance\n',
  '/usr/lib/tuned/throughput-performance/tuned.conf': '[vm]\ntransparent_hugepages=always\n',
};
const wantOff = (files) => diagnose({ root: treeOf({ ...off, ...files }), want: 'off' });

/** Runs a printed command on a copied tree. tuned-adm only records the choice. */
function runIn(root, command) {
  const sudo = `sudo() { if [ "$1" = tuned-adm ]; then echo "$3" > ./etc/tuned/active_profile; else "$@"; fi; }`;
  execFileSync('sh', ['-ec', `${sudo}\n${command.replaceAll(' /etc/', ' ./etc/')}`], { cwd: root });
}

test.for([
  ['a boot parameter', bootOff],
  ['a boot parameter, which tuned respects', { ...bootOff, ...tuned }],
  ['GRUB', { '/etc/default/grub': 'GRUB_CMDLINE_LINUX="quiet transparent_hugepage=never"\n' }],
  ['a unit', unit(echo('never'))],
  ["a unit's script", { ...unit('/opt/no-thp.sh'), '/opt/no-thp.sh': `p=${THP}\necho 'never' > \${p}/enabled\n` }],
  ['tmpfiles.d', { '/etc/tmpfiles.d/a.conf': `w ${THP}/enabled - - - - never\n` }],
  ['sysfs.conf', { '/etc/sysfs.conf': 'kernel/mm/transparent_hugepage/enabled = never\n' }],
  ['rc.local', { '/etc/rc.local': `echo never >${THP}/enabled\n` }],
  [
    'a tuned profile',
    {
      ...tuned,
      '/etc/tuned/virtual-guest/tuned.conf': '[main]\ninclude=virtual-guest\n[vm]\ntransparent_hugepages = never\n',
    },
  ],
])('THP stays off by %s', ([, files]) => {
  expect(wantOff(files)).toMatchObject({ verdict: 'no', summary: expect.stringContaining('stays off'), findings: [] });
});

test.for([
  ['nothing sets it', {}, 'no boot parameter'],
  [
    'the unit runs a large program',
    { ...unit('/opt/hugedb'), '/opt/hugedb': `echo never > ${THP}/enabled\n${'\0'.repeat(300_000)}` },
    'no boot parameter',
  ],
  ['the line is a comment', { '/etc/rc.local': `# echo never > ${THP}/enabled\n` }, 'no boot parameter'],
  ['the unit is not enabled', { '/etc/systemd/system/a.service': `ExecStart=${echo('never')}\n` }, 'no boot parameter'],
  [
    'tuned undoes rc.local',
    { ...tuned, '/etc/rc.local': `echo never > ${THP}/enabled\n` },
    'tuned profile virtual-guest',
  ],
  ['a unit undoes the boot parameter', { ...bootOff, ...unit(echo('always')) }, 'a.service sets enabled to always'],
])('THP does not stay off if %s', ([, files, evidence]) => {
  expect(wantOff(files).findings).toMatchObject([
    { code: 'off-not-lasting', severity: 'warning', evidence: [expect.stringContaining(evidence)] },
  ]);
});

test.for([
  { [`${THP}/shmem_enabled`]: '[advise] never\n' },
  { [`${THP}/hugepages-64kB/enabled`]: '[always] never\n' },
  { '/proc/mounts': 'shm /dev/shm tmpfs rw,huge=always 0 0\n' },
])('THP is not off with %j', (files) => {
  expect(wantOff({ ...bootOff, ...files }).findings).toMatchObject([{ code: 'still-on', severity: 'error' }]);
});

test('a fix names what will undo it, and its lasting form beats tuned', (context) => {
  needLinux(context);
  const root = treeOf({ ...off, ...tuned });
  const [{ persist, persistNotes }] = diagnose({ root }).findings;
  expect(persistNotes[0]).toMatch(/throughput-performance\/tuned.conf\) sets enabled to always, which undoes the fix/);
  runIn(root, persist);
  expect(snapshot({ root }).startup).toMatchObject([{ by: 'tuned', knob: 'enabled', value: 'madvise' }]);
});

test("systemd obeys the lasting form, even against another file's line", (context) => {
  needProgram(context, 'systemd-tmpfiles');
  const root = treeOf({ ...off, '/etc/tmpfiles.d/thp.conf': `w ${THP}/enabled - - - - never\n` });
  runIn(root, diagnose({ root }).findings[0].persist);
  execFileSync('systemd-tmpfiles', ['--create', `--root=${root}`], { stdio: 'pipe' });
  expect(readFileSync(join(root, THP, 'enabled'), 'utf8')).toMatch(/^madvise/);
  expect(snapshot({ root }).startup).toMatchObject([{ by: 'tmpfiles', value: 'madvise' }]);
});

test('notices a setting that the next boot changes, from a snapshot that keeps nothing else of /etc', () => {
  const saved = snapshot({ root: treeOf({ ...unit(echo('never')), [`${THP}/enabled`]: '[madvise]\n' }) });
  expect(diagnose(saved).findings).toMatchObject([{ code: 'changes-at-boot', severity: 'info' }]);
  expect(JSON.stringify(saved)).not.toContain('secret');
});

test('on RHEL 6 the lasting form is a line of rc.local', (context) => {
  needLinux(context);
  const root = treeOf({
    '/sys/kernel/mm/redhat_transparent_hugepage/enabled': 'always [never]\n',
    '/proc/cmdline': 'ro\n',
    '/etc/rc.local': '',
  });
  runIn(root, diagnose({ root, want: 'off' }).findings[0].fix);
  expect(diagnose({ root, want: 'off' }).summary).toContain('stays off, since /etc/rc.local');
});
