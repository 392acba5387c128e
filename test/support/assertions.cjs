// Assertions for the cases that run without a test framework. Each failure gives the value that was wrong.
const assert = require('node:assert/strict');

function bytesOf(memory) {
  return Buffer.from(memory.buffer ?? memory, memory.byteOffset, memory.byteLength);
}

/** Every byte of a view or an ArrayBuffer must be `value`. */
function assertFilled(memory, value, what = 'the buffer') {
  const bytes = bytesOf(memory);
  if (bytes.length === 0 || (bytes[0] === value && bytes.subarray(1).equals(bytes.subarray(0, -1)))) return;
  const offset = bytes.findIndex((byte) => byte !== value);
  assert.fail(`${what}: byte ${offset} of ${bytes.length} is ${bytes[offset]}, not ${value}`);
}

/** Unlike deepEqual, it does not try to print a difference of megabytes. */
function assertSameBytes(actual, expected, what = 'the buffer') {
  const [bytes, wanted] = [actual, expected].map(bytesOf);
  if (bytes.equals(wanted)) return;
  assert.equal(bytes.length, wanted.length, `${what} has ${bytes.length} bytes, not ${wanted.length}`);
  const offset = bytes.findIndex((byte, index) => byte !== wanted[index]);
  assert.fail(`${what}: byte ${offset} of ${bytes.length} is ${bytes[offset]}, not ${wanted[offset]}`);
}

function assertAtLeast(value, least) {
  assert.ok(value >= least, `${value} is under ${least}`);
}

function assertAtMost(value, most) {
  assert.ok(value <= most, `${value} is over ${most}`);
}

module.exports = { assertAtLeast, assertAtMost, assertFilled, assertSameBytes };
