import { expect, test } from 'vitest';
import { runNode } from '../support/run';
import { evaluate } from './run';

const PERMISSION = process.allowedNodeEnvironmentFlags.has('--permission')
  ? '--permission'
  : '--experimental-permission';

test('importing loads neither the addon, the model nor a dependency', () => {
  const loaded = evaluate('return Object.keys(require.cache)');
  expect(loaded).toHaveLength(2);
  expect(loaded.filter((path) => /node_modules|\.node$|dist\/(model|cli|check|measure)/.test(path))).toEqual([]);
});

test('no timer keeps the process alive', () => {
  expect(evaluate('free(alloc(8 << 20)); return process.getActiveResourcesInfo()')).not.toContain('Timeout');
});

test.for([
  ['allocate', '-1, 0', /from 0 to 2\^53/],
  ['allocate', '1e300, 0', /from 0 to 2\^53/],
  ['allocate', '8, "x"', /number/],
  ['free', '{}, true', /Invalid argument/],
  ['describe', 'new ArrayBuffer(8)', /Invalid argument/],
  ['prepareAsync', 'view, 1', /Invalid argument/],
  ['claim', 'NaN, true', /from 0 to 2\^53/],
  ['advise', 'view, view, 1', /boolean/],
  ['isolatedSmaps', '1, 8', /bigint/],
])('the addon refuses %s(%s)', ([method, args, message]) => {
  const body = `const view = new DataView(new ArrayBuffer(8));
    try { require('./dist/alloc/native').allocator().native.${method}(${args}); } catch (error) { return error.message; }`;
  expect(evaluate(body)).toMatch(message);
});

test('no pair of wrong arguments crashes the addon', () => {
  const program = `const { native } = require('./dist/alloc/native').allocator();
    const values = [undefined, -1, NaN, 1e300, 'x', 1n, true, {}, new ArrayBuffer(8), new DataView(new ArrayBuffer(8))];
    for (const call of Object.values(native).filter((value) => typeof value === 'function'))
      for (const first of values) for (const second of values) try { call(first, second, first); } catch {}`;
  expect(runNode(['-e', program])).toMatchObject({ status: 0, signal: null, stderr: '' });
});

test.for([
  [['--zero-fill-buffers'], {}, true],
  [[], { NODE_OPTIONS: '--zero-fill-buffers' }, true],
  [[], {}, false],
])('with the flags %j and %j, reused memory is zero: %s', ([flags, env, isZero]) => {
  const program = `const { allocUnsafe, Pool } = require('hugepages'), pool = new Pool();
    let [unsafe, pooled] = [0, 0];
    for (let round = 0; round < 200; round++) {
      const [own, lent] = [allocUnsafe(2 << 20), pool.alloc(100)];
      unsafe |= own[0];
      pooled |= lent[0];
      own[0] = 1;
      pool.free(lent.fill(1));
    }
    [unsafe === 0, pooled === 0].join()`;
  expect(runNode([...flags, '-p', program], { env }).stdout).toBe(`${isZero},${isZero}\n`);
});

test.for([
  [['--no-addons'], /--no-addons/],
  [[PERMISSION, '--allow-fs-read=*'], /permission model.*--allow-addons/],
])('under %j the reason for a missing addon is named', ([flags, message]) => {
  const program = `const { alloc, inspect } = require('hugepages'); inspect(alloc(8)).reasons[0].message`;
  expect(runNode([...flags, '-p', program]).stdout).toMatch(message);
});
