// No use of a view, however late, reaches another buffer.
const assert = require('node:assert/strict');
const { execFileSync, spawn } = require('node:child_process');
const { once } = require('node:events');
const fs = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { text } = require('node:stream/consumers');
const { promisify } = require('node:util');
const { Worker } = require('node:worker_threads');
const { adopt, alloc, allocAsync, allocUnsafe, free, inspect, Pool, stats } = require('hugepages');
const { assertFilled } = require('../../support/assertions.cjs');
const { codesOf, collect, MiB, moveThroughStream, need, settle } = require('./support.cjs');

const SIZES = [5000, 1.5 * MiB, 4 * MiB, 4 * MiB + 5000];

/** Takes whatever memory is free, and marks it. */
const crowd = (size) => Array.from({ length: 4 }, () => allocUnsafe(size).fill(0xcc));

/** Starts a read into `view` that stays in flight until the returned function feeds it. */
function startRead(view) {
  const folder = fs.mkdtempSync(join(tmpdir(), 'hugepages-'));
  execFileSync('mkfifo', [join(folder, 'pipe')]);
  const pipe = fs.openSync(join(folder, 'pipe'), 'r+');
  fs.rmSync(folder, { recursive: true });
  const done = promisify(fs.read)(pipe, view, 0, 4096, null);
  return async () => {
    fs.writeSync(pipe, Buffer.alloc(4096, 0xee));
    assert.equal((await done).bytesRead, 4096);
    fs.closeSync(pipe);
  };
}

function startWorker(body) {
  const prelude = `const { parentPort } = require('node:worker_threads');
    const { alloc, allocAsync, adopt, free, inspect } = require(${JSON.stringify(require.resolve('hugepages'))});
    const { moveThroughStream } = require(${JSON.stringify(require.resolve('./support.cjs'))});`;
  return new Worker(`${prelude} (async () => { ${body} })()`, { eval: true });
}

module.exports = {
  async 'a stale view neither sees nor changes a later buffer'() {
    for (const source of ['mmap', 'memalign', 'hugetlb']) {
      for (const size of SIZES) {
        const stale = alloc(size, { source }).fill(1);
        free(stale);
        if (source === 'mmap') await settle();
        const later = crowd(size);
        assert.equal(stale.indexOf(0xcc), -1);
        stale.fill(2);
        later.forEach((buffer) => assertFilled(buffer, 0xcc));
        later.forEach(free);
      }
    }
  },

  async 'a read in flight over free does not reach a later buffer'() {
    for (const size of SIZES) {
      const buffer = alloc(size);
      const finish = startRead(buffer);
      free(buffer);
      const later = crowd(size);
      await finish();
      later.forEach((each) => assertFilled(each, 0xcc));
      await settle();
    }
  },

  async 'a read in flight over a move and a drop does not reach a later buffer'() {
    const buffer = alloc(4 * MiB);
    const finish = startRead(buffer);
    await moveThroughStream(new Uint8Array(buffer.buffer)).then(() => {});
    await settle();
    const later = crowd(4 * MiB);
    await finish();
    later.forEach((each) => assertFilled(each, 0xcc));
  },

  async 'a read in flight over two moves and a drop does not reach a later buffer'() {
    const finish = await (async () => {
      const moved = await moveThroughStream(alloc(4 * MiB));
      const finishRead = startRead(moved);
      await moveThroughStream(moved);
      return finishRead;
    })();
    await collect();
    const later = crowd(4 * MiB);
    await finish();
    later.forEach((each) => assertFilled(each, 0xcc));
  },

  async 'a write that is pending over free sends the right bytes'() {
    const child = spawn('sh', ['-c', 'read go <&3; tr -d x | wc -c'], { stdio: ['pipe', 'pipe', 'inherit', 'pipe'] });
    // The second is past the cache's limit, where pages would be discarded at once.
    for (const size of [8 * MiB, 66 * MiB]) {
      const buffer = allocUnsafe(size).fill('x');
      child.stdin.write(buffer);
      free(buffer);
    }
    child.stdin.end();
    child.stdio[3].end('\n');
    assert.equal(Number(await text(child.stdout)), 0);
  },

  async 'a transfer list moves a buffer without a copy, and the receiver may free it'() {
    const before = stats().liveBuffers;
    const buffer = alloc(4 * MiB).fill(7);
    const { address } = inspect(buffer);
    const worker = startWorker(`parentPort.once('message', (view) => {
      const seen = [inspect(view).address, view[9]];
      free(view);
      parentPort.postMessage(seen);
    })`);
    // The message and the exit may come in one turn of the event loop.
    const exited = once(worker, 'exit');
    worker.postMessage(buffer, [buffer.buffer]);
    assert.deepEqual((await once(worker, 'message'))[0], [address, 7]);
    assert.deepEqual([buffer.length, stats().liveBuffers], [0, before]);
    await exited;
  },

  async 'a buffer moved by a byte stream keeps its bytes, and can be freed there'() {
    for (const size of SIZES) {
      const moved = await (async () => {
        const first = alloc(size).fill(7);
        const second = await moveThroughStream(first);
        free(first);
        assert.deepEqual(codesOf(first), ['detached']);
        return second;
      })();
      await settle();
      crowd(size).forEach(free);
      assert.equal(moved.length, size);
      assertFilled(moved, 7);
      const { liveBytes } = stats();
      free(moved);
      assert.equal(stats().liveBytes, liveBytes - size);
    }
  },

  async 'a buffer moved by transfer() keeps its bytes'() {
    need(ArrayBuffer.prototype.transfer, 'this Node has no ArrayBuffer.prototype.transfer');
    const moved = SIZES.map((size) => new Uint8Array(alloc(size).fill(7).buffer.transfer()));
    await settle();
    SIZES.forEach(crowd);
    assert.deepEqual(
      moved.map(({ length }) => length),
      SIZES,
    );
    for (const view of moved) assertFilled(view, 7);
  },

  async 'memory that a worker sent away outlives the worker'() {
    for (const ending of ['', 'setInterval(() => {}, 1000)']) {
      const worker = startWorker(`const moved = await moveThroughStream(alloc(4 << 20).fill(7));
        parentPort.postMessage(moved, [moved.buffer]); ${ending}`);
      const exited = once(worker, 'exit');
      const [moved] = await once(worker, 'message');
      await (ending ? worker.terminate() : exited);
      await settle();
      crowd(4 * MiB).forEach(free);
      assert.equal(moved.length, 4 * MiB);
      assertFilled(moved, 7);
    }
  },

  async 'a worker that is terminated at work gives its memory back'() {
    const before = stats().liveBytes;
    const endings = [
      'for (;;) free(alloc(2 << 20))',
      'for (;;) free(await allocAsync(40 << 20))',
      'for (;;) await adopt(Buffer.alloc(8 << 20, 1))',
    ];
    for (const ending of endings) {
      const worker = startWorker(
        `globalThis.kept = [alloc(8 << 20), alloc(999)]; setImmediate(async () => { parentPort.postMessage(0); ${ending} })`,
      );
      await once(worker, 'message');
      await worker.terminate();
    }
    assert.equal(stats().liveBytes, before);
  },

  async 'adopt survives memory that grows, moves, is freed or is dropped'() {
    const memory = new WebAssembly.Memory({ initial: 600 });
    new Uint8Array(memory.buffer).fill(4);
    const [foreign, ours] = [new Uint8Array(36 * MiB).fill(4), alloc(36 * MiB)];
    const pending = [
      adopt(new DataView(memory.buffer)),
      adopt(memory),
      adopt(foreign),
      adopt(ours),
      adopt(Buffer.alloc(8 * MiB, 1)),
    ];
    memory.grow(10);
    const moved = structuredClone(foreign, { transfer: [foreign.buffer] });
    free(ours);
    gc();
    const reports = await Promise.all(pending);
    assert.deepEqual(
      [0, 2, 3].map((index) => reports[index].reasons[0].code),
      ['detached', 'detached', 'freed'],
    );
    assert.equal(reports[1].bytes, 610 * 65536);
    assertFilled(moved, 4);
    assertFilled(new Uint8Array(memory.buffer, 0, 600 * 65536), 4);
  },

  async 'an aborted allocAsync leaves nothing behind'() {
    const before = stats().liveBytes;
    const controller = new AbortController();
    const pending = allocAsync(80 * MiB, { signal: controller.signal });
    controller.abort();
    await assert.rejects(pending);
    assert.equal(stats().liveBytes, before);
  },

  async 'a Pool outlives the loss of a slab to a byte stream'() {
    const pool = new Pool();
    const [taken, neighbour] = [pool.alloc(100).fill(1), pool.alloc(100)];
    const moved = await moveThroughStream(taken).catch(() => taken);
    pool.free(neighbour);
    pool.alloc(100).fill(2);
    pool.trim();
    assert.equal(moved.length, 100);
    assertFilled(moved, 1);
  },

  async 'the collector frees'() {
    const before = stats();
    const make = () => SIZES.map((size) => inspect(alloc(size)).bytes);
    assert.deepEqual(make(), SIZES);
    await settle();
    assert.deepEqual([stats().liveBuffers, stats().liveBytes], [before.liveBuffers, before.liveBytes]);
  },
};
