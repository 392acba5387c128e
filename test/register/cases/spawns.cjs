// A process forks while another of its threads is inside the allocator.
const assert = require('node:assert/strict');
const { execFileSync, fork, spawn } = require('node:child_process');
const { once } = require('node:events');
const { buffer } = require('node:stream/consumers');
const { isMainThread, parentPort, Worker } = require('node:worker_threads');
const { assertFilled, assertSameBytes } = require('../../support/assertions.cjs');
const { assertIntact, makeObjects, MiB, runToEnd } = require('./support.cjs');

function allocateForEver() {
  parentPort.postMessage('started');
  for (;;) Buffer.alloc(makeObjects(2000).length * 300, 1);
}

async function main() {
  const objects = makeObjects(300_000);
  const input = Buffer.alloc(5 * MiB, 3);
  const worker = new Worker(__filename);
  await once(worker, 'message');

  for (let round = 0; round < 15; round++) {
    const word = String(round).repeat(20_000);
    assert.equal(
      execFileSync('sh', ['-c', 'printf %s "$0$WORD"', word], { env: { WORD: word } }).toString(),
      word + word,
    );
  }
  assertSameBytes(execFileSync('cat', { input, maxBuffer: Infinity }), input);
  assert.throws(() => execFileSync('no-such-program'), { code: 'ENOENT' });
  const cat = spawn('cat');
  cat.stdin.end(input);
  assertSameBytes(await buffer(cat.stdout), input);

  const child = fork(__filename, ['echo'], { serialization: 'advanced' });
  child.send(input);
  assertSameBytes((await once(child, 'message'))[0], input);
  child.disconnect();
  assert.deepEqual(await once(child, 'exit'), [0, null]);

  await worker.terminate();
  assertIntact(objects);
  assertFilled(input, 3);
}

if (!isMainThread) allocateForEver();
else if (process.argv[2] === 'echo') process.on('message', (message) => process.send(message));
else runToEnd(main);
