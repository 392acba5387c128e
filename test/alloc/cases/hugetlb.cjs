const assert = require('node:assert/strict');
const { alloc, allocAsync, free, inspect } = require('hugepages');
const { assertFilled } = require('../../support/assertions.cjs');
const { codesOf, field, mappingsAt, MiB, need, read } = require('./support.cjs');

const freePages = () => field(read('/proc/meminfo'), 'HugePages_Free');
const fromPool = { source: 'hugetlb' };

module.exports = {
  async 'a pool supplies the pages, and gets them back on free'() {
    const before = freePages();
    need(before >= 8, 'the hugetlb pool has fewer than 8 free pages');
    const buffers = [alloc(8 * MiB, { ...fromPool, strict: true }), await allocAsync(3 * MiB, fromPool)];
    assert.equal(freePages(), before - 6);
    for (const buffer of buffers) {
      const { address, hugeBytes, reasons } = inspect(buffer);
      assert.deepEqual([hugeBytes, reasons], [buffer.length, []]);
      for (const { flags } of mappingsAt(address, buffer.length)) assert.match(flags.join(' '), /\bht\b/);
    }
    buffers.forEach(free);
    assert.equal(freePages(), before);
  },

  'a stale view survives an exhausted pool'() {
    need(freePages() >= 8 && freePages() <= 64, 'the hugetlb pool does not have from 8 to 64 free pages');
    const stale = alloc(4 * MiB, fromPool);
    free(stale);
    const all = alloc(freePages() * 2 * MiB, { ...fromPool, strict: true });
    assertFilled(stale.fill(1), 1);
    assertFilled(all, 0);
    free(all);
  },

  'a pool that is too small gives ordinary memory and the reason, or with strict an error'() {
    need(freePages() <= 64, 'the hugetlb pool is large');
    const size = (freePages() + 2) * 2 * MiB;
    const buffer = alloc(size, fromPool).fill(1);
    assert.equal(codesOf(buffer)[0], 'hugetlb-pool');
    free(buffer);
    assert.throws(() => alloc(size, { ...fromPool, strict: true }), {
      code: 'ERR_HUGEPAGES_UNAVAILABLE',
      message: /nr_hugepages/,
    });
  },
};
