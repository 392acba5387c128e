// Turns JSON records into an Arrow file, and reads some of them back.
import { tableFromIPC, tableFromJSON, tableToIPC } from 'apache-arrow';

const lines = Array.from({ length: 200_000 }, (_, id) =>
  JSON.stringify({ id, price: ((id * 7919) % 10_007) / 100, shop: `shop ${id % 977}`, paid: id % 3 === 0 }),
);
const records = JSON.parse(`[${lines.join()}]`) as Record<string, unknown>[];
const table = tableFromIPC(tableToIPC(tableFromJSON(records), 'file'));
console.log(JSON.stringify(table.slice(0, 20_000).toArray()));
