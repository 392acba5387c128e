// Ordinary buffers are zero where they must be, keep their bytes, and survive each way of changing hands.
const assert = require('node:assert/strict');
const { randomBytes } = require('node:crypto');
const { readFileSync } = require('node:fs');
const { deserialize, serialize } = require('node:v8');
const { gunzipSync, gzipSync } = require('node:zlib');
const { assertFilled } = require('../../support/assertions.cjs');
const { collect, KiB, MiB, runToEnd, soil } = require('./support.cjs');

const SIZES = [0, 1, 65, 4 * KiB, 20_001, 64 * KiB, 300_001, 2 * MiB - 1, 2 * MiB, 2 * MiB + 1, 7_000_001];

const ZEROED = {
  ArrayBuffer: (bytes) => new ArrayBuffer(bytes),
  SharedArrayBuffer: (bytes) => new SharedArrayBuffer(bytes),
  'Buffer.alloc': (bytes) => Buffer.alloc(bytes).buffer,
  'an array after allocUnsafe': (bytes) => Buffer.allocUnsafeSlow(bytes).fill(1) && new Uint8Array(bytes).buffer,
};

const MOVES = {
  'a transfer list': (bytes) => structuredClone(bytes, { transfer: [bytes.buffer] }),
  serialize: (bytes) => deserialize(serialize(bytes)),
  base64: (bytes) => Buffer.from(Buffer.from(bytes).toString('base64'), 'base64'),
  zlib: (bytes) => gunzipSync(gzipSync(bytes, { level: 1 })),
  transfer(bytes) {
    if (!bytes.buffer.transfer) return bytes;
    const { length } = bytes;
    const grown = bytes.buffer.transfer(2 * length + 1);
    assertFilled(new Uint8Array(grown, length), 0, `what transfer added to ${length}`);
    return new Uint8Array(grown.transfer(length));
  },
};

async function main() {
  await soil();
  const kept = SIZES.map((size, index) => Buffer.alloc(size, index + 1));
  for (const [name, make] of Object.entries(ZEROED)) {
    for (const size of SIZES) {
      const buffer = make(size);
      assertFilled(buffer, 0, `${name} of ${size}`);
      new Uint8Array(buffer).fill(0xff);
    }
    await collect();
  }
  for (const [name, move] of Object.entries(MOVES)) {
    const moved = SIZES.map((size) => move(new Uint8Array(size).fill(5)));
    await collect();
    for (const size of SIZES) randomBytes(Math.min(size, MiB));
    assert.deepEqual(
      moved.map(({ length }) => length),
      SIZES,
    );
    moved.forEach((bytes) => assertFilled(bytes, 5, name));
  }
  assert.equal(readFileSync(__filename).toString(), readFileSync(__filename, 'utf8'));
  kept.forEach((bytes, index) => assertFilled(bytes, index + 1));
  assert.throws(() => new ArrayBuffer(2 ** 52), RangeError);
}

runToEnd(main);
