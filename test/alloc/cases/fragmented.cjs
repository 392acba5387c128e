const assert = require('node:assert/strict');
const { alloc, allocAsync, free, inspect, trim } = require('hugepages');
const { assertFilled } = require('../../support/assertions.cjs');
const { codesOf, mappingsAt, MiB, need, needHugePages, read } = require('./support.cjs');

/** More than the free blocks of a huge page or larger can supply, by 32 MiB. */
function tooMuchBytes() {
  needHugePages();
  const zones = read('/proc/buddyinfo').trim().split('\n');
  const blocks = zones.flatMap((zone) =>
    zone
      .trim()
      .split(/\s+/)
      .slice(4 + 9)
      .map((count, order) => count * 2 ** order),
  );
  const freeBytes = blocks.reduce((sum, count) => sum + count, 0) * 2 * MiB;
  need(freeBytes <= 64 * MiB && process.env.HUGEPAGES_TEST_FRAGMENTED, 'memory has not been fragmented for this test');
  return freeBytes + 32 * MiB;
}

module.exports = {
  async 'buffers work, and inspect counts what smaps does'() {
    for (const allocate of [alloc, allocAsync]) {
      const size = tooMuchBytes();
      const buffer = (await allocate(size)).fill(1);
      const { address } = inspect(buffer);
      const inSmaps = () => mappingsAt(address, size).reduce((bytes, { hugeBytes }) => bytes + hugeBytes, 0);
      // khugepaged may find a block at any moment, so smaps is read on both sides.
      const [before, { residentBytes, hugeBytes }, after] = [inSmaps(), inspect(buffer), inSmaps()];
      assert.ok(before <= hugeBytes && hugeBytes <= after, `${hugeBytes} is huge, and smaps has ${before} to ${after}`);
      assert.deepEqual([residentBytes, codesOf(buffer)], [size, ['fragmentation']]);
      assertFilled(buffer, 1);
      free(buffer);
      trim();
    }
  },

  'strict throws'() {
    const size = tooMuchBytes();
    assert.throws(
      () => alloc(size, { strict: true }),
      ({ code, reasons }) => code === 'ERR_HUGEPAGES_UNAVAILABLE' && reasons[0].code === 'fragmentation',
    );
  },
};
