// What holds for all six commands.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { stripVTControlCharacters } from 'node:util';
import { expect, test } from 'vitest';
import { cliPath } from '../../support/paths';
import { runCli } from '../../support/run';
import { onTerminal, outputOf, refusalOf } from '../support/cli';
import { fixture, fixturePath, hostWith, savedFile, THP, treeOf } from '../support/hosts';
import { needLinux } from '../../support/needs';

const commands = [['doctor'], ['ps'], ['map', '135'], ['watch'], ['snapshot'], ['metrics']];
const saved = ['--snapshot', fixturePath];

test.for(commands)('%s has an example in 80 columns of help', ([name]) => {
  const help = outputOf([name, '--help']);
  expect(help).toContain(`$ hugepages ${name}`);
  expect(help).not.toMatch(/.{81}/);
});

test.for(commands)('%s gives the same JSON from a snapshot and from a tree', (command) => {
  const root = treeOf({ ...fixture.files, '/proc/self/status': 'THP_enabled:\t1\n' });
  const [fromSnapshot, fromTree] = [saved, ['--root', root]].map((source) => {
    const json = JSON.parse(runCli([...command, ...source, '--json']).stdout);
    return { ...json, time: 0, takenAt: 0, files: json.files?.['/proc/vmstat'] };
  });
  expect(fromTree).toEqual(fromSnapshot);
});

test.for([['ps'], ['watch', '-i', '0.05'], ['snapshot'], ['metrics'], ['map', `${process.pid}`]])(
  '%s ends quietly at a closed pipe',
  async (args, context) => {
    needLinux(context);
    const child = spawn(process.execPath, [cliPath, ...args]);
    context.onTestFinished(() => void child.kill());
    child.stdout.destroy();
    expect(await Promise.all([text(child.stderr), once(child, 'exit')])).toEqual(['', [0, null]]);
  },
);

test.for([['doctor'], ['ps'], ['map', '135', '--all'], ['watch', '--all']])('%s fits a terminal', (args, context) => {
  const long = 'x'.repeat(200);
  const host = hostWith({
    [`${THP}/enabled`]: '[always]\n',
    '/proc/135/comm': `${long.slice(0, 60)}\n`,
    '/proc/135/smaps': fixture.files['/proc/135/smaps'].replaceAll('libc', long),
  });
  const screen = onTerminal(context, [...args, '--snapshot', savedFile('host.json', host)]);
  expect(screen).toContain('\x1b[1m');
  // A command is left whole, to be copied.
  expect(stripVTControlCharacters(screen)).not.toMatch(/^(?! {2}\$ ).{81}/m);
});

test('there is no colour in a pipe, under NO_COLOR or on a dumb terminal', (context) => {
  const plain = runCli(['doctor', ...saved], { env: { FORCE_COLOR: '1', NO_COLOR: '' } }).stdout;
  expect(plain).toContain('\nwarning bloat-risk\n');
  expect(plain).not.toContain('\x1b');
  for (const env of [{ NO_COLOR: '1' }, { TERM: 'dumb' }])
    expect(onTerminal(context, ['doctor', ...saved], env)).toBe(plain);
});

test.for([
  [['doctor', '--root', 'none'], 'none: no such folder'],
  [['doctor', '--snapshot', 'none'], 'none: no such file'],
  [['metrics', '--snapshot', 'package.json'], 'package.json: this is not a snapshot'],
  [['metrics', '--snapshot', 'lib'], 'lib: it is a folder'],
  [['ps', '--root', '.', ...saved], 'cannot be used with'],
  [['ps', '--top', '0'], 'Expected a whole number'],
  [['watch', '--interval', 'soon'], 'Expected seconds'],
  [['map', '1', ...saved], '`hugepages snapshot --pid 1` includes it'],
  [['map', 'a\x1b[2Jb'], 'a\\x1b[2Jb: no such file'],
])('refuses wrong use %#', ([args, message]) => {
  expect(refusalOf(args)).toContain(message);
});
