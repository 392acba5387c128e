// Each case is a program that knows nothing of this package, and passes on stock Node too. It needs --expose-gc.
const assert = require('node:assert/strict');
const { readFileSync } = require('node:fs');
const { setTimeout } = require('node:timers/promises');

const KiB = 1024;
const MiB = 1024 * KiB;

/** A field of this process's smaps_rollup, in bytes. */
function rollup(field) {
  return KiB * new RegExp(`^${field}: +(\\d+)`, 'm').exec(readFileSync('/proc/self/smaps_rollup', 'latin1'))[1];
}

/** About 128 bytes of heap each. */
function makeObjects(count) {
  return Array.from({ length: count }, (_, id) => ({ id, name: `object ${id}`, half: [id / 2] }));
}

const isIntact = ({ id, name, half }) => name === `object ${id}` && half[0] === id / 2;

function areIntact(objects) {
  return objects.every(isIntact);
}

function assertIntact(objects) {
  assert.deepEqual(objects.filter((object) => !isIntact(object)).slice(0, 3), []);
}

async function collect() {
  gc();
  await setTimeout(5);
  gc();
}

/** Leaves used pages, full of ones, wherever an allocator may keep them for the next request. */
async function soil() {
  makeObjects(100_000);
  for (let bytes = 100; bytes < 16 * MiB; bytes *= 2) Buffer.allocUnsafeSlow(bytes).fill(0xff);
  new Array(1_000_000).fill(-1);
  await collect();
}

/** The status is 1 unless `main` gets to its end. Node would exit with 0 if it waited for something that never comes. */
async function runToEnd(main) {
  process.exitCode = 1;
  await main();
  process.exitCode = 0;
}

module.exports = { KiB, MiB, rollup, makeObjects, areIntact, assertIntact, collect, soil, runToEnd };
