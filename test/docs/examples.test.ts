import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { cliPath, root } from '../support/paths';
import { blocks } from './pages';
import { project } from './project';

// The recipes have tests of their own.
const programs = blocks('js').filter(({ place }) => !place.startsWith('docs/recipes.md'));

test.for(programs)('the program at $place runs', ({ code }) => {
  const cwd = project();
  writeFileSync(join(cwd, 'example.mjs'), code);
  const result = spawnSync(process.execPath, ['example.mjs'], { cwd, encoding: 'utf8', timeout: 100_000 });
  expect(result).toMatchObject({ status: 0, stderr: '' });
});

// The other host is this one, and the shortest run of a measurement is enough.
const SHELL = `
  ssh() { shift; "$@"; }
  npx() { "$@"; }
  hugepages() {
    local status=0
    if [ "$1" = bench ]; then set -- "$@" faults --rounds 6 --size 8M; fi
    if [ "$1" = compare ]; then set -- compare --runs 6 "\${@:2}"; fi
    "$NODE" "$CLI" "$@" || status=$?
    # 1 is a finding about this machine.
    [ $status -le 1 ]
  }`;

// A block with `npm run` is a long campaign, of which test:kernels runs the short form.
const commands = blocks('sh').filter(({ code }) => code.includes('npx hugepages') && !code.includes('npm run'));

test.for(commands)('the commands at $place run', ({ code }, { skip }) => {
  skip(process.platform !== 'linux', 'they read /proc');
  const cwd = project();
  writeFileSync(join(cwd, 'build.js'), '');
  mkdirSync(join(cwd, 'textfile_collector'));
  copyFileSync(join(root, 'examples', 'bloat.json'), join(cwd, 'my-heap.json'));
  const env = { ...process.env, NODE: process.execPath, CLI: cliPath };
  const result = spawnSync('bash', ['-eo', 'pipefail', '-c', `${SHELL}\n${code}`], { cwd, env, encoding: 'utf8' });
  expect(result.status, result.stderr).toBe(0);
  expect(result.stderr).not.toMatch(/^\s+at /m);
});
