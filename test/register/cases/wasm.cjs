// WebAssembly has no bounds checks of its own: an access past the end must meet a guard page.
const assert = require('node:assert/strict');
const { assertFilled } = require('../../support/assertions.cjs');
const { collect, KiB, runToEnd, soil } = require('./support.cjs');

const PAGE = 64 * KiB;

/** Imports `e.m`, and exports `load(address)`, `far(address)` with an offset of 2 GiB, and `store(address)`. */
function compile(shared) {
  const sized = (...bytes) => [bytes.length, ...bytes];
  const name = (text) => sized(...Buffer.from(text));
  const [I32, GET_ADDRESS, LOAD_BYTE, END] = [0x7f, [0x20, 0], [0x2d, 0], 0x0b];
  const limits = shared ? [3, 0, 0x80, 0x80, 4] : [0, 0];
  const sections = {
    1: [1, 0x60, 1, I32, 1, I32],
    2: [1, ...name('e'), ...name('m'), 2, ...limits],
    3: [3, 0, 0, 0],
    7: [3, ...name('load'), 0, 0, ...name('far'), 0, 1, ...name('store'), 0, 2],
    10: [
      3,
      ...sized(0, ...GET_ADDRESS, ...LOAD_BYTE, 0, END),
      ...sized(0, ...GET_ADDRESS, ...LOAD_BYTE, 0x80, 0x80, 0x80, 0x80, 8, END),
      ...sized(0, ...GET_ADDRESS, 0x41, 7, 0x3a, 0, 0, ...GET_ADDRESS, END),
    ],
  };
  const body = Object.entries(sections).flatMap(([id, bytes]) => [Number(id), ...sized(...bytes)]);
  return new WebAssembly.Module(Uint8Array.of(0, 0x61, 0x73, 0x6d, 1, 0, 0, 0, ...body));
}

function assertBounds({ load, far, store }, { byteLength: end }) {
  if (end > 0) assert.equal(load(store(end - 1)), 7);
  const trap = { name: 'RuntimeError', message: /out of bounds/ };
  for (const past of [0, 4 * KiB, PAGE, 2 ** 21 - 1, 2 ** 21, 2 ** 30, 2 ** 32 - 1 - end]) {
    assert.throws(() => load(end + past), trap, `a load ${past} bytes past ${end}`);
    assert.throws(() => store(end + past), trap, `a store ${past} bytes past ${end}`);
  }
  for (const address of [0, 2 ** 32 - 1]) assert.throws(() => far(address), trap);
}

async function main() {
  await soil();
  for (const shared of [false, true]) {
    const module = compile(shared);
    // A huge page is 32 of these pages, and a page of V8's heap is 4.
    for (const initial of [0, 1, 4, 31, 32, 33, 200]) {
      for (const maximum of [initial + 42, 65_536]) {
        const memory = new WebAssembly.Memory({ initial, maximum, shared });
        const { exports } = new WebAssembly.Instance(module, { e: { m: memory } });
        for (const pages of [0, 1, 41]) {
          const start = pages === 0 ? 0 : memory.grow(pages) * PAGE;
          const fresh = new Uint8Array(memory.buffer, start);
          assertFilled(fresh, 0, `${pages} pages after ${initial}`);
          assertFilled(new Uint8Array(memory.buffer, 0, start), 7, 'what was there before it grew');
          assertBounds(exports, memory.buffer);
          fresh.fill(7);
        }
      }
    }
    await collect();
  }
}

runToEnd(main);
