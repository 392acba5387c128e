// Memory that a program never touches, or touches here and there, costs it little.
const assert = require('node:assert/strict');
const { setTimeout } = require('node:timers/promises');
const { MiB, rollup, runToEnd } = require('./support.cjs');

const BYTES = 512 * MiB;

const KINDS = {
  'Buffer.alloc': () => [Buffer.alloc(BYTES)],
  'Buffer.allocUnsafe': () => [Buffer.allocUnsafe(BYTES)],
  'buffers of 8 MiB': () => Array.from({ length: BYTES / (8 * MiB) }, () => new Uint8Array(8 * MiB)),
  WebAssembly: () => [new Uint8Array(new WebAssembly.Memory({ initial: BYTES / 65_536 }).buffer)],
};

async function main() {
  const kept = [];
  for (const [name, make] of Object.entries(KINDS)) {
    const before = rollup('Anonymous');
    kept.push(make());
    for (const bytes of kept.at(-1)) for (let at = 0; at < bytes.length; at += 2 * MiB) bytes[at] = 1;
    await setTimeout(50);
    const takenMiB = (rollup('Anonymous') - before) / MiB;
    assert.ok(takenMiB < 16, `${name} took ${takenMiB} MiB`);
  }
}

runToEnd(main);
