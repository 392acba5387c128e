// What the cases know about the host comes from the kernel's own files, and never from the package under test.
const { existsSync, readFileSync } = require('node:fs');
const { setImmediate, setTimeout } = require('node:timers/promises');
const { inspect, trim } = require('hugepages');

const MiB = 2 ** 20;
const THP = '/sys/kernel/mm/transparent_hugepage';

const read = (path) => (existsSync(path) ? readFileSync(path, 'latin1') : '');
const field = (text, name) => Number(new RegExp(`^${name}:?\\s+(\\d+)`, 'm').exec(text)?.[1] ?? 0);
const mode = /\[(\w+)\]/.exec(read(`${THP}/enabled`))?.[1];

class Skip extends Error {}

function need(condition, reason) {
  if (!condition) throw new Skip(reason);
}

function needHugePages() {
  need(mode === 'always' || mode === 'madvise', `the THP mode is ${mode}`);
  need(!/THP_enabled:\s*0/.test(read('/proc/self/status')), 'a prctl disables THP');
  need(Number(read(`${THP}/hpage_pmd_size`)) === 2 * MiB, 'huge pages are not 2 MiB');
}

/** The smaps entries that overlap `bytes` from `address`. */
function mappingsAt(address, bytes) {
  return read('/proc/self/smaps')
    .split(/^(?=[0-9a-f]+-[0-9a-f]+ )/m)
    .map((text) => {
      const [start, end] = text.split(/[- ]/, 2).map((hex) => BigInt(`0x${hex}`));
      const flags = /^VmFlags:(.*)/m.exec(text)[1].split(' ');
      return { start, end, flags, hugeBytes: field(text, 'AnonHugePages') * 1024 };
    })
    .filter(({ start, end }) => start < address + BigInt(bytes) && end > address);
}

/** Collects the garbage, and waits for its memory to come back. */
async function collect() {
  for (let round = 0; round < 3; round++) {
    gc();
    await setTimeout(2);
    await setImmediate();
  }
}

async function settle() {
  await collect();
  trim();
}

/** Hands a view's memory to a new ArrayBuffer, as a byte stream does on every Node. */
async function moveThroughStream(view) {
  const stream = new ReadableStream({ type: 'bytes', start: (controller) => controller.enqueue(view) });
  return stream
    .getReader()
    .read()
    .then(({ value }) => value);
}

module.exports = {
  MiB,
  Skip,
  mode,
  read,
  field,
  need,
  needHugePages,
  mappingsAt,
  collect,
  settle,
  moveThroughStream,
  codesOf: (view) => inspect(view).reasons.map(({ code }) => code),
  rss: () => process.memoryUsage.rss(),
  mappingCount: () => read('/proc/self/maps').split('\n').length,
  anonHugeBytes: () => field(read('/proc/self/smaps_rollup'), 'AnonHugePages') * 1024,
};
