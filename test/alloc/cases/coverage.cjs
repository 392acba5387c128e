// What the kernel delivers where it has huge pages to give.
const assert = require('node:assert/strict');
const { spawnSync } = require('node:child_process');
const { adopt, alloc, allocAsync, allocShared, allocUnsafe, free, inspect, Pool, stats, trim } = require('hugepages');
const { assertAtLeast, assertAtMost, assertFilled } = require('../../support/assertions.cjs');
const {
  anonHugeBytes,
  codesOf,
  collect,
  field,
  read,
  mappingsAt,
  MiB,
  mode,
  need,
  needHugePages,
  rss,
  settle,
} = require('./support.cjs');

const cases = {
  'inspect agrees with smaps, for each source'() {
    for (const source of ['mmap', 'memalign']) {
      const before = anonHugeBytes();
      const buffer = alloc(32 * MiB, { source }).fill(1);
      const grownBytes = anonHugeBytes() - before;
      const { address, residentBytes, hugeBytes, reasons } = inspect(buffer);
      assert.deepEqual([address % BigInt(2 * MiB), residentBytes, hugeBytes, reasons], [0n, 32 * MiB, 32 * MiB, []]);
      // Under `always` the runtime's own heap may gain one too.
      assert.ok(mode === 'always' ? grownBytes >= 32 * MiB : grownBytes === 32 * MiB, `smaps grew by ${grownBytes}`);
      free(buffer);
      trim();
    }
  },

  'inspect tells neighbours in one mapping apart, and parts of a buffer'() {
    const [touched, untouched] = [alloc(8 * MiB, { populate: false }), alloc(8 * MiB, { populate: false })];
    touched[3 * MiB] = 1;
    assert.equal(inspect(touched).hugeBytes, 2 * MiB);
    assert.deepEqual([inspect(untouched).residentBytes, codesOf(untouched)], [0, ['untouched']]);
    assert.equal(inspect(touched.subarray(2 * MiB - 5, 2 * MiB + 1234)).hugeBytes, 1234);
    assert.equal(inspect(new DataView(touched.buffer, 3 * MiB)).hugeBytes, MiB);
  },

  'memory that is read before it is written is huge'() {
    for (const buffer of [alloc(16 * MiB), allocUnsafe(16 * MiB), alloc(MiB)]) {
      for (let offset = 0; offset < buffer.length; offset += 4096) buffer[offset] += 1;
      assert.equal(inspect(buffer).hugeBytes, buffer.length);
    }
  },

  'populate: false keeps a sparse buffer lazy, even with warm pages at hand'() {
    const residentBytes = (size) => inspect(alloc(size, { populate: false })).residentBytes;
    // A small one may share a warm page, which costs nothing, so it comes before there is any.
    assert.equal(residentBytes(100_000), 0);
    free(alloc(16 * MiB));
    assert.deepEqual([16 * MiB, 4000 * MiB].map(residentBytes), [0, 0]);
  },

  'huge: false gives small pages'() {
    for (const size of [20_000, 8 * MiB]) {
      const buffer = alloc(size, { huge: false }).fill(1);
      assert.deepEqual(
        [inspect(buffer).residentBytes, inspect(buffer).hugeBytes, codesOf(buffer)],
        [size, 0, ['opted-out']],
      );
    }
  },

  'small buffers share huge pages'() {
    const reports = Array.from({ length: 100 }, () => alloc(20_000)).map((buffer) => [buffer, inspect(buffer)]);
    for (const [, { hugeBytes }] of reports) assert.equal(hugeBytes, 20_000);
    assertAtMost(new Set(reports.map(([, { address }]) => address / BigInt(2 * MiB))).size, 2);
  },

  'a size just over a multiple does not cost another huge page, unless strict'() {
    const before = anonHugeBytes();
    const buffer = alloc(4 * MiB + 5000).fill(1);
    if (mode !== 'always') assert.equal(anonHugeBytes() - before, 4 * MiB);
    assert.deepEqual([inspect(buffer).hugeBytes, codesOf(buffer)], [4 * MiB, ['too-small']]);
    assert.equal(inspect(alloc(4 * MiB + 5000, { strict: true })).hugeBytes, 4 * MiB + 5000);
  },

  'colour gives large buffers different cache sets'() {
    const buffers = Array.from({ length: 8 }, (_, index) =>
      index % 2 ? alloc(4 * MiB, { colour: true }) : allocShared(4 * MiB, { color: true }),
    );
    assert.equal(new Set(buffers.map((buffer) => inspect(buffer).address % 4096n)).size, 8);
    for (const { address, hugeBytes } of buffers.map((buffer) => inspect(buffer))) {
      assert.equal(address % 64n, 0n);
      assertAtLeast(hugeBytes, 3.7 * MiB);
    }
  },

  async 'collected pages are reused warm and stay huge'() {
    free(alloc(8 * MiB));
    await collect();
    const before = stats();
    assert.equal(before.cachedBytes, 8 * MiB);
    const buffer = alloc(12 * MiB);
    assert.deepEqual(
      [stats().cacheHits - before.cacheHits, stats().cachedBytes, inspect(buffer).hugeBytes],
      [1, 0, 12 * MiB],
    );
  },

  'a synchronous loop reuses its pages, whether it frees, drops or shares'() {
    const loops = {
      frees: () => free(alloc(4 * MiB)),
      drops: () => alloc(4 * MiB),
      shares: () => allocShared(4 * MiB),
    };
    for (const [name, step] of Object.entries(loops)) {
      const before = stats().cacheHits;
      for (let round = 0; round < 150; round++) step();
      assert.ok(stats().cacheHits - before > 30, `a loop that ${name} had ${stats().cacheHits - before} hits`);
    }
  },

  'free lets the kernel take the memory, and trim gives it back at once'() {
    const buffer = alloc(64 * MiB);
    const before = rss();
    buffer[Symbol.dispose]();
    assert.deepEqual(codesOf(buffer), ['freed']);
    const lazyBytes = field(read('/proc/self/smaps_rollup'), 'LazyFree') * 1024;
    assert.ok(lazyBytes >= 60 * MiB, `${lazyBytes} bytes are lazily free`);
    trim();
    assertAtLeast(before - rss(), 56 * MiB);
    assert.deepEqual([stats().cachedBytes, inspect(buffer).residentBytes], [0, 0]);
  },

  async 'memory that was adopted is not huge for the next buffer that opts out'() {
    await (async () => assert.equal((await adopt(alloc(8 * MiB, { huge: false }).fill(1))).hugeBytes, 8 * MiB))();
    const neighbour = alloc(100, { huge: false });
    await collect();
    assert.equal(inspect(alloc(8 * MiB, { huge: false }).fill(1)).hugeBytes, 0);
    free(neighbour);
  },

  async 'addresses that have had small pages are huge when they are used again'() {
    const neighbour = alloc(2 * MiB);
    const { address } = inspect(alloc(2 * MiB + 5000));
    await settle();
    const again = alloc(4 * MiB);
    assert.deepEqual([inspect(again).address, inspect(again).hugeBytes], [address, 4 * MiB]);
    [neighbour, again].forEach(free);
  },

  async 'allocAsync resolves to memory that is already huge'() {
    const buffer = await allocAsync(70 * MiB, { strict: true });
    assert.equal(inspect(buffer).hugeBytes, 70 * MiB);
  },

  'allocShared and Pool are huge'() {
    for (const size of [1000, 8 * MiB, 41 * MiB])
      assert.equal(inspect(allocShared(size, { strict: true })).hugeBytes, size);
    assert.equal(inspect(allocShared(8 * MiB, { source: 'memalign' })).address % BigInt(2 * MiB), 0n);
    for (const size of [64, 100_000, 3 * MiB]) assert.equal(inspect(new Pool().alloc(size)).hugeBytes, size);
  },

  async 'adopt makes a Buffer and WebAssembly memory huge'() {
    const memory = new WebAssembly.Memory({ initial: 640 });
    new Uint8Array(memory.buffer).fill(9);
    const buffer = Buffer.alloc(40 * MiB, 9);
    if (mode === 'madvise') assert.equal(codesOf(buffer)[0], 'not-advised');
    for (const target of [buffer, memory]) {
      // The kernel refuses to collapse a page that is busy at that moment, so a few may need a second call.
      assertAtLeast((await adopt(target)).hugeBytes, 32 * MiB);
      assertAtLeast((await adopt(target)).hugeBytes, 38 * MiB);
    }
    assertFilled(buffer, 9);
    assertFilled(new Uint8Array(memory.buffer), 9);
  },

  'a child inherits nothing, and coverage is the same after a spawn'() {
    const buffers = [alloc(16 * MiB), alloc(1000), alloc(4 * MiB, { source: 'memalign' })];
    assert.equal(spawnSync('true').status, 0);
    for (const buffer of buffers) {
      const { address, hugeBytes } = inspect(buffer.fill(2));
      assert.equal(hugeBytes, buffer.length);
      for (const { flags } of mappingsAt(address, buffer.length)) assert.match(flags.join(' '), /\bdc\b/);
    }
  },

  async 'no advice stays on memory that goes back to malloc'() {
    const addresses = [];
    const use = async () => {
      // Freeing a large block makes glibc serve the next ones from its heap.
      Buffer.alloc(30 * MiB);
      await settle();
      for (const view of [alloc(6 * MiB, { source: 'memalign' }), Buffer.alloc(6 * MiB, 1)]) {
        addresses.push((await adopt(view)).address);
      }
    };
    await use();
    await settle();
    for (const address of addresses) {
      for (const { flags } of mappingsAt(address, 6 * MiB)) assert.doesNotMatch(flags.join(' '), /\b(hg|dc)\b/);
    }
  },

  'inspect is exact after the process has dropped root'() {
    need(process.getuid() === 0, 'only root can change its user');
    const program = `process.setuid(65534);
      const lazy = alloc(8 << 20, { populate: false }).fill(1, 0, 1);
      console.log([alloc(8 << 20), lazy, alloc((2 << 20) + 5000), alloc(999)].map((view) => inspect(view).hugeBytes).join())`;
    const prelude = `const { alloc, inspect } = require(${JSON.stringify(require.resolve('hugepages'))}); inspect(alloc(1));`;
    const { stdout, stderr } = spawnSync(process.execPath, ['-e', prelude + program], { encoding: 'utf8' });
    assert.equal(stdout.trim(), [8 * MiB, 2 * MiB, 2 * MiB, 999].join(), stderr);
  },
};

module.exports = Object.fromEntries(
  Object.entries(cases).map(([name, work]) => [name, () => (needHugePages(), work())]),
);
