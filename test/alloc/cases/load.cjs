// Memory and mappings stay bounded. Each case needs a process of its own, and up to 1 GiB.
const assert = require('node:assert/strict');
const { setTimeout } = require('node:timers/promises');
const { alloc, allocArray, allocAsync, allocShared, allocUnsafe, free, inspect, Pool, stats } = require('hugepages');
const { assertAtLeast, assertAtMost, assertFilled } = require('../../support/assertions.cjs');
const { mappingCount, MiB, moveThroughStream, needHugePages, rss, settle } = require('./support.cjs');

const peak = () => process.resourceUsage().maxRSS * 1024;

function assertCompact(count, size) {
  free(alloc(1, { huge: false }));
  const before = rss();
  const kept = Array.from({ length: count }, () => alloc(size).fill(1));
  const ratio = (rss() - before) / (kept.length * size);
  assert.ok(ratio < 1.25, `RSS is ${ratio} times the bytes asked for`);
}

function assertFewMappings(work, most = 2000) {
  const before = mappingCount();
  const kept = work();
  assert.ok(mappingCount() - before < most, `${mappingCount() - before} more mappings`);
  return kept;
}

module.exports = {
  'small buffers do not each pin a huge page': () => assertCompact(10_000, 20_000),
  'buffers just over half a huge page do not each pin one': () => assertCompact(200, Math.round(1.1 * MiB)),
  'buffers just over a huge page do not each pin two': () => assertCompact(100, Math.round(2.1 * MiB)),

  async 'a synchronous loop that drops its buffers stays bounded, and moved ones keep their bytes'() {
    const moved = await moveThroughStream(alloc(8 * MiB).fill(7));
    for (let round = 0; round < 40; round++) alloc(64 * MiB).fill(1);
    assert.ok(peak() < 1024 * MiB, `a peak of ${peak() / MiB} MiB`);
    assertFilled(moved, 7);
  },

  'a synchronous loop of small buffers stays bounded, dropped or freed'() {
    const kept = [];
    for (let round = 0; round < 40_000; round++) {
      const buffer = allocUnsafe(50_000);
      if (round % 40 === 0) kept.push(buffer);
      else if (round % 2 === 0) free(buffer);
    }
    assert.ok(peak() < 768 * MiB, `a peak of ${peak() / MiB} MiB for ${kept.length} buffers`);
  },

  'the mapping count stays low over 100,000 freed buffers'() {
    assertFewMappings(() => {
      for (let round = 0; round < 100_000; round++) free(allocUnsafe(round % 12 === 0 ? 2 * MiB : 1000));
    });
  },

  async 'pages that are released between live ones do not each keep a mapping'() {
    const before = mappingCount();
    const kept = Array.from({ length: 200 }, () => alloc(2 * MiB)).filter((_, index) => index % 2 === 0);
    await settle();
    assert.ok(mappingCount() - before < 50, `${mappingCount() - before} more mappings for ${kept.length} buffers`);
  },

  'the mapping count stays low over 100,000 live buffers'() {
    assertFewMappings(() => {
      const buffers = Array.from({ length: 100_000 }, (_, index) =>
        alloc(index % 51 === 0 ? 2 * MiB + (index % 4) : 100, { populate: false }),
      );
      buffers.filter((_, index) => index % 2 === 0).forEach(free);
      return buffers;
    });
  },

  async 'after churn and a few idle seconds RSS is back, and stays'() {
    free(alloc(1, { huge: false }));
    const before = rss();
    const buffers = Array.from({ length: 300 }, (_, index) => alloc([30_000, MiB, 3 * MiB][index % 3]).fill(1));
    buffers.forEach(free);
    assertAtLeast(stats().cachedBytes, 1);
    assertAtMost(stats().cachedBytes, 64 * MiB);
    for (let waited = 0; stats().cachedBytes > 0 && waited < 100; waited++) await setTimeout(100);
    assert.ok(rss() - before < 16 * MiB, `${(rss() - before) / MiB} MiB more`);
    // khugepaged refills only a range that still has a page.
    for (const buffer of buffers) assert.equal(inspect(buffer).residentBytes, 0);
  },

  async 'idle pages with a few small survivors give up the rest'() {
    free(alloc(1, { huge: false }));
    const before = rss();
    const survivors = Array.from({ length: 1600 }, () => allocUnsafe(100_000).fill(1)).filter(
      (buffer, index) => index % 20 === 0 || free(buffer),
    );
    for (let waited = 0; rss() - before > 24 * MiB && waited < 100; waited++) await setTimeout(100);
    assert.ok(rss() - before <= 24 * MiB, `${(rss() - before) / MiB} MiB for 8 MB`);
    survivors.forEach((buffer) => assertFilled(buffer, 1));
  },

  'the cache is trimmed with mocked timers, and with no turn of the event loop'() {
    process.removeAllListeners('warning');
    require('node:test').mock.timers.enable();
    free(alloc(8 * MiB));
    assert.equal(stats().cachedBytes, 8 * MiB);
    const cell = new Int32Array(new SharedArrayBuffer(4));
    for (let waited = 0; stats().cachedBytes > 0 && waited < 100; waited++) Atomics.wait(cell, 0, 0, 100);
    require('node:test').mock.timers.reset();
    assert.equal(stats().cachedBytes, 0);
  },

  'the mapping count stays low over 3,000 lazy buffers, shared or from memalign'() {
    assertFewMappings(() => Array.from({ length: 3000 }, () => allocShared(4 * MiB, { populate: false })), 600);
    assertFewMappings(() =>
      Array.from({ length: 3000 }, () => alloc(2 * MiB, { populate: false, source: 'memalign' })),
    );
  },

  async 'the event loop turns during allocAsync'() {
    let turns = 0;
    let pending = true;
    const count = () => pending && (turns++, setImmediate(count));
    setImmediate(count);
    const buffer = await allocAsync(256 * MiB).finally(() => (pending = false));
    assertAtLeast(turns, 3);
    assert.equal(inspect(buffer).residentBytes, 256 * MiB);
  },

  'a Pool whose sizes drift does not keep every slab'() {
    const pool = new Pool({ populate: false });
    for (let size = 8 * MiB; size < 100 * MiB; size += MiB) pool.free(pool.alloc(size));
    assertAtMost(pool.stats().slabBytes, 256 * MiB);
  },

  'an array may pass 4 GiB'() {
    needHugePages();
    const array = allocArray(Float64Array, 2 ** 29 + 2 ** 20, { populate: false });
    array[2 ** 29 + 2 ** 19] = 1.5;
    assert.deepEqual([array.at(-(2 ** 19)), inspect(array).hugeBytes >= 2 * MiB], [1.5, true]);
  },
};
