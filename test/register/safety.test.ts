import { existsSync } from 'node:fs';
import { beforeEach, describe, expect, test } from 'vitest';
import { needHugePages } from '../support/needs';
import { casePath, nodes, runRegistered } from './support';

const LIBRARY_FOLDERS = ['/usr/lib/x86_64-linux-gnu', '/usr/lib/aarch64-linux-gnu', '/usr/lib64', '/usr/lib'];

beforeEach((context) => void needHugePages(context));

function expectSuccess({ status, signal, stderr }) {
  expect({ status, signal }, stderr).toEqual({ status: 0, signal: null });
}

describe.for(nodes)('under register on %s', (node) => {
  test.for([
    ['WebAssembly traps past the end of its memory', 'wasm'],
    ['resizable buffers grow by zeros', 'resizable'],
    ['buffers are zero and transferable', 'buffers'],
    ['sparse memory stays lazy', 'lazy'],
    ['workers may be terminated while they allocate', 'workers'],
    ['children start while a worker allocates', 'spawns'],
    ['a heap snapshot has every object', 'snapshot'],
    ['the inspector profiles', 'inspector'],
  ])('%s', ([, name]) => expectSuccess(runRegistered(node, [casePath(name)])));

  test.for(['libjemalloc.so.2', 'libmimalloc.so.2'])('buffers work beside a preloaded %s', (library, { skip }) => {
    const path = LIBRARY_FOLDERS.map((folder) => `${folder}/${library}`).find(existsSync);
    skip(!path, `needs ${library}`);
    expectSuccess(runRegistered(node, [casePath('buffers')], { LD_PRELOAD: path }));
  });

  test('a heap may come near --max-old-space-size, and ends as usual past it', () => {
    const program = `
      const kept = [];
      const grow = () => kept.push(require(process.argv[1]).makeObjects(5000));
      while (process.memoryUsage().heapUsed < 40 * 2 ** 20) grow();
      fs.writeSync(1, 'near');
      for (;;) grow();`;
    expect(runRegistered(node, ['--max-old-space-size=48', '-e', program, casePath('support')])).toMatchObject({
      signal: 'SIGABRT',
      stdout: 'near',
      stderr: expect.stringContaining('JavaScript heap out of memory'),
    });
  });

  test('--zero-fill-buffers clears reused memory', () => {
    const program = `
      const { soil } = require(process.argv[1]), { assertFilled } = require('./test/support/assertions.cjs');
      soil().then(() => [100, 100_000, 3e6].forEach((size) => assertFilled(Buffer.allocUnsafeSlow(size), 0)));`;
    expectSuccess(runRegistered(node, ['--zero-fill-buffers', '-e', program, casePath('support')]));
  });
});
