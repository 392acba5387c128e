// A heap snapshot walks every page of the heap.
const assert = require('node:assert/strict');
const { json } = require('node:stream/consumers');
const { getHeapSnapshot } = require('node:v8');
const { soil, runToEnd } = require('./support.cjs');

class Marker {
  bytes = new Uint8Array(200);
}

async function main() {
  await soil();
  const markers = Array.from({ length: 10_000 }, () => new Marker());
  const { snapshot, nodes, strings } = await json(getHeapSnapshot());
  const { node_fields: fields, node_types: types } = snapshot.meta;
  let found = 0;
  for (let at = 0; at < nodes.length; at += fields.length) {
    if (types[0][nodes[at]] === 'object' && strings[nodes[at + fields.indexOf('name')]] === 'Marker') found++;
  }
  assert.equal(found, markers.length);
}

runToEnd(main);
