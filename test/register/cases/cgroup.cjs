// Programs that live on stock Node in a memory cgroup of 192 MiB. The argument names one.
const assert = require('node:assert/strict');
const { setTimeout } = require('node:timers/promises');
const { assertFilled } = require('../../support/assertions.cjs');
const { assertIntact, collect, makeObjects, MiB } = require('./support.cjs');

function touchSparsely(memory) {
  const bytes = new Uint8Array(memory);
  for (let at = 0; at < bytes.length; at += 2 * MiB) bytes[at] = 1;
  assert.equal(bytes[2 * MiB], 1);
}

const PROGRAMS = {
  /** What one kind of memory has given up must be there for the next. */
  async phases() {
    const phases = [
      () => Array.from({ length: 60 }, () => makeObjects(10_000)).forEach(assertIntact),
      () => Array.from({ length: 3 }, () => Buffer.alloc(40.3 * MiB, 1)).forEach((bytes) => assertFilled(bytes, 1)),
      () => assertFilled(new Uint8Array(new WebAssembly.Memory({ initial: 1800 }).buffer).fill(3), 3),
      () => Array.from({ length: 3000 }, () => Buffer.alloc(33_000, 2)).forEach((bytes) => assertFilled(bytes, 2)),
    ];
    for (const phase of phases) {
      phase();
      await collect();
      // V8 unmaps on another thread.
      await setTimeout(300);
    }
  },
  garbage() {
    for (let round = 0; round < 150; round++) Buffer.alloc(4 * MiB, 1);
  },
  'sparse-buffer': () => touchSparsely(new ArrayBuffer(1024 * MiB)),
  'sparse-buffers': () => Array.from({ length: 100 }, () => new ArrayBuffer(8 * MiB)).forEach(touchSparsely),
  'sparse-wasm': () => touchSparsely(new WebAssembly.Memory({ initial: 16_384 }).buffer),
};

PROGRAMS[process.argv[2]]();
