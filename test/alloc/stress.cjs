// A seeded mix of everything at once. It fails on a wrong byte, or if memory or mappings are not back at their start.
// Usage: node --expose-gc stress.cjs [OPERATIONS] [SEED]
const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const fs = require('node:fs');
const { setImmediate, setTimeout } = require('node:timers/promises');
const { promisify } = require('node:util');
const { isMainThread, Worker, workerData } = require('node:worker_threads');
const { adopt, alloc, allocAsync, allocShared, allocUnsafe, free, inspect, Pool, stats, trim } = require('hugepages');
const { parseSmaps } = require('hugepages/host');
const { Random } = require('#lib/common/random');
const { assertFilled } = require('../support/assertions.cjs');
const { MiB, moveThroughStream, settle } = require('./cases/support.cjs');

const MOST_LIVE = 200;
const OPTIONS = [{}, {}, {}, {}, {}, { populate: false }, { colour: true }, { source: 'memalign' }, { huge: false }];
const zeros = isMainThread ? fs.openSync('/dev/zero', 'r') : undefined;

/** Large buffers are marked in three places, so that a million operations take minutes and not hours. */
function samplesOf(view) {
  if (view.length <= 4096) return [view];
  return [0, view.length >> 1, view.length - 256].map((offset) => view.subarray(offset, offset + 256));
}

function assertSamples(view, value, what) {
  for (const sample of samplesOf(view)) assertFilled(sample, value, `a sample of ${what}`);
}

/** Buffers and objects of Node's own, which share pages with ours under register. */
class OrdinaryData {
  entries = [];

  admit(size, mark) {
    const old = this.entries[mark % 32];
    if (old) {
      assertSamples(old.buffer, old.mark, 'an old Buffer');
      for (const object of old.objects) assert.equal(object.mark, old.mark);
    }
    const buffer = Buffer.alloc(size);
    assertSamples(buffer, 0, 'a new Buffer');
    for (const sample of samplesOf(buffer)) sample.fill(mark);
    this.entries[mark % 32] = { buffer, mark, objects: Array.from({ length: size >> 7 }, () => ({ mark })) };
  }
}

class Stress {
  live = [];
  stale = [];
  pending = new Set();
  pool = new Pool();
  ordinary = new OrdinaryData();
  workers = 0;

  constructor(seed) {
    this.random = new Random(seed);
  }

  size() {
    const most = this.random.chance(0.02) ? 7 * MiB : this.random.pick([300, 5000, 60_000]);
    return 1 + this.random.below(most);
  }

  admit(view, pooled = false) {
    const mark = 1 + this.random.below(250);
    for (const sample of samplesOf(view)) sample.fill(mark);
    this.live.push({ view, mark, pooled });
  }

  admitZeroed(view) {
    assertSamples(view, 0, 'a new buffer');
    this.admit(view);
  }

  check({ view, mark }) {
    assert.notEqual(view.length, 0);
    assertSamples(view, mark, 'a live buffer');
  }

  /** Takes a live buffer out, checks it, and unless it is the pool's gives it to `use`. */
  take(use) {
    if (this.live.length === 0) return;
    const [entry] = this.live.splice(this.random.below(this.live.length), 1);
    this.check(entry);
    if (entry.pooled) this.pool.free(entry.view);
    else use(entry);
  }

  track(promise) {
    this.pending.add(promise);
    promise.then(() => this.pending.delete(promise));
  }

  retire({ view }) {
    free(view);
    this.stale[this.random.below(16)] = view;
  }

  move({ view, mark }) {
    if (view.buffer instanceof SharedArrayBuffer) return;
    const keep = (moved) => this.live.push({ view: moved, mark });
    if (view.buffer.transfer && this.random.chance(0.5)) keep(new Uint8Array(view.buffer.transfer()));
    else this.track(moveThroughStream(view).then(keep));
  }

  async runWorker(seed, lifeMs) {
    this.workers++;
    const worker = new Worker(__filename, { workerData: seed });
    await new Promise((resolve) => worker.once('message', resolve));
    await setTimeout(lifeMs);
    await worker.terminate();
    this.workers--;
  }

  /** Each with its weight. */
  operations = [
    [3000, () => this.admitZeroed(alloc(this.size(), this.random.pick(OPTIONS)))],
    [1000, () => this.admit(allocUnsafe(this.size()))],
    [1000, () => this.admit(this.pool.alloc(this.size()), true)],
    [3000, () => this.take((entry) => this.retire(entry))],
    [1000, () => this.take(() => {})],
    [300, () => samplesOf(this.stale[this.random.below(16)] ?? Buffer.alloc(0)).forEach((sample) => sample.fill(255))],
    [100, () => this.track(allocAsync(this.size()).then((view) => this.admitZeroed(view)))],
    [100, () => this.take(({ view }) => (this.track(adopt(view)), free(view)))],
    [30, () => this.admitZeroed(allocShared(this.size()))],
    [30, () => this.take(({ view }) => assert.equal(inspect(view).bytes, view.length))],
    [10, () => (this.pool.trim(), trim())],
    [200, () => this.take((entry) => this.move(entry))],
    [300, () => this.ordinary.admit(this.size(), this.random.below(250))],
    [2, () => gc()],
    ...(isMainThread
      ? [
          [
            200,
            () =>
              this.take(({ view }) => (this.track(promisify(fs.read)(zeros, view, 0, view.length, null)), free(view))),
          ],
          [2, () => this.workers < 2 && this.track(this.runWorker(this.random.below(2 ** 30), this.random.below(20)))],
          [1, () => assert.equal(spawnSync('true').status, 0)],
        ]
      : []),
  ];

  async run(count) {
    const table = this.operations.flatMap(([weight, operation]) => Array(weight).fill(operation));
    for (let done = 0; done < count; done++) {
      this.random.pick(table)();
      while (this.live.length > MOST_LIVE) this.take(() => {});
      if (this.random.chance(0.01)) await setImmediate();
    }
    await Promise.all(this.pending);
    this.live.forEach((entry) => this.check(entry));
  }
}

/** V8 sizes its heap to the load, in mappings that are not inherited and carry no huge page advice. */
function isHeap({ flags }) {
  return flags.includes('dc') && !flags.includes('hg') && !flags.includes('nh');
}

async function footprint() {
  await settle();
  await settle();
  const mappings = parseSmaps(fs.readFileSync('/proc/self/smaps', 'utf8')).filter((mapping) => !isHeap(mapping));
  const rssBytes = mappings.reduce((sum, mapping) => sum + mapping.rssBytes, 0);
  return { rssMiB: Math.round(rssBytes / MiB), mappings: mappings.length, ...stats() };
}

async function main([operations = 1_000_000, seed = 1]) {
  // The runtime's own heaps, threads and code grow first.
  await new Stress(0).run(Math.min(operations, 20_000));
  const before = await footprint();
  await new Stress(seed).run(operations);
  const after = await footprint();
  console.log(JSON.stringify({ operations, seed, before, after }));
  assert.equal(after.liveBytes, 0);
  // Under register, V8's heap keeps the arenas in use.
  if (!after.register.active) assert.deepEqual([after.cachedBytes, after.reservedBytes], [0, 0]);
  // AddressSanitizer holds freed memory back.
  if (process.env.ASAN_OPTIONS) return;
  // The slack is for the stacks and arenas that libc keeps from threads that have ended.
  const heapMiB = (after.register.heapBytes - before.register.heapBytes) / MiB;
  const grownMiB = after.rssMiB - before.rssMiB - heapMiB;
  assert.ok(grownMiB < 32, `memory grew by ${grownMiB} MiB`);
  // Each huge page that is split around survivors of the heap may add two mappings.
  const newMappings = after.mappings - before.mappings;
  assert.ok(newMappings < (after.register.active ? 100 : 30), `${newMappings} more mappings`);
}

if (isMainThread) main(process.argv.slice(2).map(Number));
else {
  require('node:worker_threads').parentPort.postMessage('running');
  new Stress(workerData).run(Infinity);
}
