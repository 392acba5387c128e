// Workers end in the middle of allocating, and what they sent outlives them.
const assert = require('node:assert/strict');
const { once } = require('node:events');
const { setTimeout } = require('node:timers/promises');
const { isMainThread, parentPort, Worker, workerData } = require('node:worker_threads');
const { assertFilled } = require('../../support/assertions.cjs');
const { assertIntact, collect, makeObjects, MiB, runToEnd, soil } = require('./support.cjs');

function allocateForEver({ mark, hoard }) {
  const sent = [100, 100_000, 3 * MiB].map((bytes) => new Uint8Array(bytes).fill(mark).buffer);
  const shared = new Uint8Array(new SharedArrayBuffer(3 * MiB)).fill(mark);
  parentPort.postMessage([...sent, shared], sent);
  const kept = [];
  for (let round = 0; ; round++) {
    kept[hoard ? round : round % 8] = makeObjects(5000);
    Buffer.allocUnsafeSlow(1 + ((round * 777_777) % (5 * MiB))).fill(0xff);
  }
}

async function runWorker(mark) {
  const worker = new Worker(__filename, { workerData: { mark } });
  const [buffers] = await once(worker, 'message');
  await setTimeout(7 * mark);
  await worker.terminate();
  return buffers;
}

async function main() {
  const objects = makeObjects(100_000);
  const received = [];
  for (let mark = 1; mark < 10; mark += 3)
    received.push(...(await Promise.all([mark, mark + 1, mark + 2].map(runWorker))));

  const limited = { workerData: { mark: 1, hoard: true }, resourceLimits: { maxOldGenerationSizeMb: 24 } };
  const [error] = await once(new Worker(__filename, limited), 'error');
  assert.equal(error.code, 'ERR_WORKER_OUT_OF_MEMORY');

  await soil();
  received.forEach((buffers, index) => buffers.forEach((buffer) => assertFilled(buffer, index + 1)));
  assertIntact(objects);
  received.length = 0;
  await collect();

  // The process ends while this one still allocates.
  await once(new Worker(__filename, { workerData: { mark: 1 } }), 'message');
  process.exit(0);
}

if (isMainThread) runToEnd(main);
else allocateForEver(workerData);
