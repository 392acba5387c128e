// A JSON service with a cache, on loopback. It prints its port, and ends when its standard input does.
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { LRUCache } from 'lru-cache';

function loadOrder(id: number): object {
  const items = Array.from({ length: 40 }, (_, line) => ({ sku: `sku-${id}-${line}`, cents: (id * line) % 9973 }));
  return { id, customer: { name: `customer ${id % 1000}`, tags: ['new', `region ${id % 7}`] }, items };
}

const cache = new LRUCache<number, object>({ max: 10_000, memoMethod: loadOrder });
const server = createServer((request, response) => {
  response.setHeader('content-type', 'application/json');
  response.end(JSON.stringify(cache.memo(Number(request.url!.slice(1)))));
});
server.listen(0, '127.0.0.1', () => console.log((server.address() as AddressInfo).port));
process.stdin.resume().on('end', () => process.exit());
