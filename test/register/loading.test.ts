import { cpSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, describe, expect, test } from 'vitest';
import { needHugePages } from '../support/needs';
import { cliPath, root } from '../support/paths';
import { scratchFolder } from '../support/scratch';
import { casePath, nodes, run } from './support';

/** Fills 64 MiB of heap, and prints the kernel's account of it and register's. */
const FILL = `
  const { areIntact, makeObjects, rollup } = require(${JSON.stringify(casePath('support'))});
  const objects = makeObjects(500_000);
  const share = rollup('AnonHugePages') / rollup('Anonymous');
  const mappings = require('fs').readFileSync('/proc/self/maps', 'latin1').split('\\n').length;
  console.log(JSON.stringify({ share, mappings, intact: areIntact(objects), ...require('hugepages').stats().register }));`;

function outcome({ status, stdout, stderr }) {
  expect({ status, stderr }).toEqual({ status: 0, stderr: '' });
  return JSON.parse(stdout);
}

beforeEach((context) => void needHugePages(context, { sizeBytes: 2 ** 21 }));

describe.for(nodes)('on %s', (node) => {
  test.for([
    ['--import', ['--import', 'hugepages/register', '-e', FILL]],
    ['NODE_OPTIONS', ['-e', FILL], { NODE_OPTIONS: '--require hugepages/register' }],
    ['a late import', ['-e', `let old = Buffer.alloc(1e7, 1); require('hugepages/register'); old = 0; gc(); ${FILL}`]],
    [
      'a worker that inherits the flag',
      ['-r', 'hugepages/register', '-e', 'new worker_threads.Worker(process.argv[1], { eval: true })', FILL],
    ],
  ])('%s puts the heap on huge pages, in few mappings', ([, args, env]) => {
    const result = outcome(run(node, args, env));
    expect(result).toMatchObject({ active: true, intact: true });
    expect(result.heapBytes).toBeGreaterThan(2 ** 25);
    expect(result.share).toBeGreaterThan(0.5);
    expect(result.mappings).toBeLessThan(400);
  });

  test("importing 'hugepages' alone takes none of the heap", () => {
    const result = outcome(run(node, ['-e', `require('hugepages').alloc(100); ${FILL}`]));
    expect(result).toMatchObject({ active: false, heapBytes: 0 });
    expect(result.share).toBeLessThan(0.5);
  });

  test('a second copy of the package stands down, and still allocates', () => {
    const copy = scratchFolder();
    for (const path of ['package.json', 'dist', 'build/Release/hugepages.node']) {
      cpSync(join(root, path), join(copy, path), { recursive: true });
    }
    symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'));
    const program = `
      const fromCopy = require('module').createRequire(process.argv[1]);
      fromCopy('hugepages/register');
      const { active, reason } = fromCopy('hugepages').stats().register;
      assert.deepEqual([active, /copy/.test(reason.message)], [false, true]);
      assert.equal(fromCopy('hugepages').alloc(5e6).fill(1).length, 5e6);
      ${FILL}`;
    const result = outcome(run(node, ['-r', 'hugepages/register', '-e', program, join(copy, 'package.json')]));
    expect(result).toMatchObject({ active: true, intact: true });
    expect(result.share).toBeGreaterThan(0.5);
  });

  test.for([
    ['without the addon', [], { HUGEPAGES_NO_ADDON: '1' }, /HUGEPAGES_NO_ADDON/],
    ['where a prctl disables THP', [cliPath, 'run', '--no-thp', '--', node], {}, /prctl/],
  ])('it stands down %s, and says why', ([, launcher, env, message]) => {
    expect(outcome(run(node, [...launcher, '-r', 'hugepages/register', '-e', FILL], env))).toMatchObject({
      active: false,
      intact: true,
      reason: { message: expect.stringMatching(message) },
    });
  });
});
