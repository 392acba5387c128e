// These hold on any host, with huge pages or without, and even without the addon.
const assert = require('node:assert/strict');
const { once } = require('node:events');
const { readFileSync } = require('node:fs');
const { Worker } = require('node:worker_threads');
const {
  adopt,
  alloc,
  allocArray,
  allocAsync,
  allocShared,
  allocUnsafe,
  free,
  inspect,
  Pool,
  readFile,
} = require('hugepages');
const { assertAtMost, assertFilled, assertSameBytes } = require('../../support/assertions.cjs');
const { MiB } = require('./support.cjs');

const SIZES = [0, 1, 63, 4097, 20_000, MiB + 1, 2 * MiB - 1, 2 * MiB, 2 * MiB + 1, 5 * MiB + 3];
const OPTIONS = [
  undefined,
  { populate: false },
  { huge: false },
  { colour: true },
  { source: 'memalign' },
  { source: 'hugetlb' },
];

function isReadable(path) {
  try {
    return readFileSync(path).length > 0;
  } catch {
    return false;
  }
}

module.exports = {
  'alloc gives a zeroed Buffer with an ArrayBuffer of its own, after any reuse'() {
    for (const options of OPTIONS) {
      for (const size of SIZES) {
        free(allocUnsafe(size, options).fill(0xff));
        const buffer = alloc(size, options);
        assert.ok(Buffer.isBuffer(buffer));
        assert.deepEqual([buffer.length, buffer.byteOffset, buffer.buffer.byteLength], [size, 0, size]);
        assertFilled(buffer, 0, `${size} bytes with ${JSON.stringify(options)}`);
        free(buffer.fill(0xff));
      }
    }
  },

  'buffers do not overlap'() {
    const buffers = [...SIZES, ...SIZES].map((size, index) => allocUnsafe(size).fill(index + 1));
    buffers.forEach((buffer, index) => assertFilled(buffer, index + 1));
  },

  'allocArray makes every kind of typed array'() {
    const types = [
      Int8Array,
      Uint8ClampedArray,
      Uint16Array,
      Int32Array,
      Float32Array,
      Float64Array,
      BigInt64Array,
      Buffer,
    ];
    for (const Type of types) {
      const array = allocArray(Type, 300_001);
      assert.ok(array instanceof Type);
      assert.equal(array.length, 300_001);
      assertFilled(array, 0);
      free(array);
    }
  },

  async 'allocAsync gives zeros'() {
    for (const size of [0, 100, 3 * MiB, 35 * MiB]) {
      free(allocUnsafe(size).fill(0xff));
      const buffer = await allocAsync(size);
      assert.equal(buffer.length, size);
      assertFilled(buffer, 0);
      free(buffer);
    }
  },

  async 'allocAsync rejects with the reason of an abort, early or late'() {
    const reason = new Error('enough');
    await assert.rejects(allocAsync(MiB, { signal: AbortSignal.abort(reason) }), reason);
    const controller = new AbortController();
    const pending = allocAsync(40 * MiB, { signal: controller.signal });
    controller.abort();
    await assert.rejects(pending, { name: 'AbortError' });
  },

  async 'allocShared is shared with a worker'() {
    const shared = allocShared(6 * MiB);
    assert.ok(shared.buffer instanceof SharedArrayBuffer);
    assertFilled(shared, 0);
    await once(
      new Worker('require("node:worker_threads").workerData.fill(7)', { eval: true, workerData: shared }),
      'exit',
    );
    assertFilled(shared, 7);
    free(shared);
  },

  'allocArray makes shared typed arrays'() {
    const counters = allocArray(Int32Array, MiB, { shared: true });
    assert.ok(counters instanceof Int32Array);
    assert.ok(counters.buffer instanceof SharedArrayBuffer);
    assertFilled(counters, 0);
    assert.deepEqual([counters.length, Atomics.add(counters, 5, 2), counters[5]], [MiB, 0, 2]);
    free(counters);
  },

  async 'readFile reads a file, and one whose size is not known'() {
    for (const path of [__filename, '/dev/null', ...['/proc/version'].filter(isReadable)]) {
      const contents = await readFile(path);
      assertSameBytes(contents, readFileSync(path), path);
      free(contents);
    }
  },

  'a report can be turned into JSON'() {
    const report = inspect(alloc(4 * MiB));
    assert.deepEqual(JSON.parse(JSON.stringify(report)), { ...report, address: `0x${report.address.toString(16)}` });
  },

  async 'adopt keeps every byte'() {
    const foreign = Buffer.alloc(9 * MiB, 5);
    assert.equal((await adopt(foreign)).bytes, 9 * MiB);
    assertFilled(foreign, 5);
  },

  'free detaches nothing, and twice is harmless'() {
    for (const size of SIZES) {
      const buffer = alloc(size);
      free(buffer);
      const next = alloc(size).fill(3);
      free(buffer);
      free(buffer.buffer);
      assert.equal(buffer.length, size);
      assertFilled(next, 3);
      free(next);
    }
  },

  'free refuses foreign memory and parts, and changes neither'() {
    const [ours, foreign, pooled] = [alloc(4 * MiB), Buffer.alloc(4 * MiB), new Pool().alloc(4 * MiB)].map((each) =>
      each.fill(1),
    );
    for (const view of [
      foreign,
      foreign.buffer,
      Buffer.from('abc'),
      ours.subarray(1),
      ours.subarray(0, 9),
      pooled,
      pooled.buffer,
    ]) {
      assert.throws(() => free(view), { name: 'TypeError', code: 'ERR_INVALID_ARG_VALUE' });
    }
    for (const view of [ours, foreign, pooled]) assertFilled(view, 1);
  },

  'a buffer equals an ordinary one'() {
    assert.deepEqual(alloc(10), Buffer.alloc(10));
  },

  'a report is complete or gives a reason'() {
    for (const view of [
      alloc(8 * MiB),
      alloc(100),
      allocShared(5 * MiB),
      Buffer.alloc(5 * MiB, 1),
      new Uint8Array(3),
    ]) {
      const { bytes, residentBytes, hugeBytes, reasons } = inspect(view);
      assertAtMost(hugeBytes, residentBytes);
      assertAtMost(residentBytes, bytes);
      assert.equal(bytes, view.length);
      assert.equal(reasons.length === 0, hugeBytes === bytes);
    }
  },

  'a Pool lends, takes back and lends again'() {
    const pool = new Pool();
    const views = SIZES.map((size, index) => pool.alloc(size).fill(index));
    views.forEach((view, index) => {
      assert.equal(view.length, SIZES[index]);
      assertFilled(view, index);
    });
    const { slabBytes } = pool.stats();
    views.forEach((view) => pool.free(view));
    SIZES.forEach((size) => pool.alloc(size));
    assert.equal(pool.stats().slabBytes, slabBytes);
  },
};
