// V8 reserves a resizable buffer as it does a heap page, and counts on the kernel to clear what it gives back.
const { assertFilled } = require('../../support/assertions.cjs');
const { assertIntact, collect, KiB, makeObjects, MiB, runToEnd, soil } = require('./support.cjs');

// A heap page is asked for as 512 KiB less one small page, and a large object as its size plus 252 KiB.
const MAXIMA = [4 * KiB, 256 * KiB, 508 * KiB, 512 * KiB, MiB + 252 * KiB, 2 * MiB, 5 * MiB + 1, 20 * MiB];

async function main() {
  await soil();
  const objects = [];
  for (const maxByteLength of [...MAXIMA, ...MAXIMA]) {
    const buffer = new ArrayBuffer(objects.length % 3 ? 0 : maxByteLength, { maxByteLength });
    const bytes = new Uint8Array(buffer);
    assertFilled(bytes, 0, `a new buffer of ${maxByteLength}`);
    bytes.fill(9);
    for (const share of [0.3, 1, 0, 0.5, 0.01, 1]) {
      const before = bytes.length;
      buffer.resize(Math.floor(share * maxByteLength));
      assertFilled(bytes.subarray(0, before), 9, `what was kept within ${maxByteLength}`);
      assertFilled(bytes.subarray(before), 0, `what grew within ${maxByteLength}`);
      bytes.fill(9);
    }
    const shared = new SharedArrayBuffer(0, { maxByteLength });
    shared.grow(maxByteLength);
    assertFilled(shared, 0, `a growable buffer of ${maxByteLength}`);
    new Uint8Array(shared).fill(9);
    objects.push(makeObjects(5000));
    if (objects.length % 4 === 0) await collect();
  }
  objects.forEach(assertIntact);
}

runToEnd(main);
