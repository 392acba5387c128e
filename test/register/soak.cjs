// A server under register, at a steady load on loopback, whose RSS must stay level. V8 resizes its heap as it sees
// fit, so a twin on stock Node gets the same requests, and whatever that one grows by is not held against register.
// Usage: node test/register/soak.cjs [MINUTES = 20] [REQUESTS_A_SECOND = 200]
const assert = require('node:assert/strict');
const { fork } = require('node:child_process');
const { once } = require('node:events');
const { readFileSync } = require('node:fs');
const { createServer } = require('node:http');
const { join } = require('node:path');
const { setTimeout } = require('node:timers/promises');
const { Worker } = require('node:worker_threads');
const { crc32 } = require('node:zlib');
const { assertFilled } = require('../support/assertions.cjs');
const { assertIntact, KiB, makeObjects, MiB } = require('./cases/support.cjs');

const CACHED_ENTRIES = 2000;
const REQUESTS_A_WORKER = 2000;
const CLIENTS = 4;
/** The first of these periods warms up. The mean RSS of the last may exceed that of the second by this much. */
const PERIODS = 5;
const MOST_GROWTH = 1.05;

/** Mostly small, and now and then several huge pages. */
const sizeOf = (id) => (id % 200 === 0 ? 1 + ((id * 7919) % (6 * MiB)) : 1 + ((id * 7919) % (64 * KiB)));

function serve() {
  const cache = [];
  const server = createServer((request, response) => {
    const id = Number(request.url.slice(1));
    const entry = { id, objects: makeObjects(id % 500), bytes: Buffer.alloc(sizeOf(id), id) };
    // A hash picks whom to evict, so that lifetimes vary and survivors lie scattered.
    const slot = crc32(String(id)) % CACHED_ENTRIES;
    const evicted = cache[slot];
    if (evicted) {
      assertIntact(evicted.objects);
      assertFilled(evicted.bytes, evicted.id % 256);
    }
    cache[slot] = entry;
    if (id % REQUESTS_A_WORKER === 0)
      new Worker('Buffer.alloc(5e6, 1); Array.from(Array(1e5), Object)', { eval: true });
    response.end(entry.bytes);
  });
  server.listen(0, '127.0.0.1', () => process.send(server.address().port));
  process.on('disconnect', () => process.exit());
}

function look(pid) {
  const rollup = readFileSync(`/proc/${pid}/smaps_rollup`, 'latin1');
  const [rssMiB, hugeMiB] = ['Rss', 'AnonHugePages'].map(
    (field) => new RegExp(`^${field}: +(\\d+)`, 'm').exec(rollup)[1] / KiB,
  );
  return { rssMiB, hugeMiB, mappings: readFileSync(`/proc/${pid}/maps`, 'latin1').split('\n').length };
}

async function start(name, execArgv) {
  const child = fork(__filename, ['serve'], { execArgv, cwd: __dirname });
  const [port] = await once(child, 'message');
  return { name, child, port, looks: [], meansMiB: [] };
}

async function ask({ name, port }, id) {
  const body = await (await fetch(`http://127.0.0.1:${port}/${id}`)).arrayBuffer();
  assert.equal(body.byteLength, sizeOf(id));
  assertFilled(body, id % 256, `response ${id} of ${name}`);
}

function endPeriod(server) {
  const looks = server.looks.splice(0);
  const mean = (field) => Math.round(looks.reduce((sum, each) => sum + each[field], 0) / looks.length);
  server.meansMiB.push(mean('rssMiB'));
  return `${server.name} has an RSS of ${mean('rssMiB')} MiB, ${mean('hugeMiB')} MiB huge, ${mean('mappings')} mappings`;
}

async function soak(minutes = 20, requestsASecond = 200) {
  const servers = [
    await start('register', ['-r', 'hugepages/register', '-r', join(__dirname, 'witness.cjs')]),
    await start('stock', []),
  ];
  const began = performance.now();
  let sent = 0;
  const askUntil = async (endMs) => {
    while (performance.now() - began < endMs) {
      const id = ++sent;
      const earlyMs = began + (1000 * id) / requestsASecond - performance.now();
      if (earlyMs > 0) await setTimeout(earlyMs);
      await Promise.all(servers.map((server) => ask(server, id)));
    }
  };

  const timer = setInterval(() => servers.forEach(({ looks, child }) => looks.push(look(child.pid))), 1000);
  for (let period = 1; period <= PERIODS; period++) {
    await Promise.all(Array.from({ length: CLIENTS }, () => askUntil((period * minutes * 60_000) / PERIODS)));
    console.log(`${sent} requests: ${servers.map(endPeriod).join('; ')}`);
  }
  clearInterval(timer);
  for (const { child } of servers) child.disconnect();
  const [growth, stockGrowth] = servers.map(({ meansMiB }) => meansMiB.at(-1) / meansMiB[1]);
  console.log(`The RSS changed by a factor of ${growth.toFixed(3)}, and stock's by ${stockGrowth.toFixed(3)}.`);
  assert.ok(growth <= MOST_GROWTH * Math.max(1, stockGrowth), 'the RSS did not stay level');
}

if (process.argv[2] === 'serve') serve();
else soak(...process.argv.slice(2).map(Number));
