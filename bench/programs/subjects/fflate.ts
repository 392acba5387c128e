// Compresses a file in JavaScript and restores it, by way of Base64.
import { readFileSync } from 'node:fs';
import { gunzipSync, gzipSync } from 'fflate';

const file = readFileSync(require.resolve('typescript'));
const text = Buffer.from(gzipSync(file, { mtime: 0 })).toString('base64');
console.log(text, file.equals(gunzipSync(Buffer.from(text, 'base64'))));
