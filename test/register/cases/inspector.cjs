// A debugger in another process profiles this one, on a port of loopback that the kernel picks.
const assert = require('node:assert/strict');
const { execFile } = require('node:child_process');
const { once } = require('node:events');
const inspector = require('node:inspector');
const { promisify } = require('node:util');
const { areIntact, makeObjects, runToEnd } = require('./support.cjs');

async function debug(url) {
  const socket = new WebSocket(url);
  await once(socket, 'open');
  let id = 0;
  const ask = async (method, params) => {
    socket.send(JSON.stringify({ id: ++id, method, params }));
    for (;;) {
      const answer = JSON.parse((await once(socket, 'message'))[0].data);
      if (answer.id === id) return answer.result ?? assert.fail(`${method}: ${answer.error.message}`);
    }
  };
  for (const method of ['Profiler.enable', 'Profiler.start', 'HeapProfiler.startSampling']) await ask(method);
  assert.equal((await ask('Runtime.evaluate', { expression: 'work()' })).result.value, true);
  await ask('HeapProfiler.collectGarbage');
  for (const method of ['Profiler.stop', 'HeapProfiler.stopSampling']) {
    assert.match(JSON.stringify(await ask(method)), /makeObjects/);
  }
  socket.close();
}

async function main() {
  globalThis.work = () => areIntact((globalThis.kept = makeObjects(200_000)));
  inspector.open(0, '127.0.0.1');
  const flags = globalThis.WebSocket ? [] : ['--experimental-websocket'];
  await promisify(execFile)(process.execPath, [...flags, __filename, inspector.url()]);
  inspector.close();
  assert.equal(globalThis.kept.length, 200_000);
}

if (process.argv[2]) debug(process.argv[2]);
else runToEnd(main);
