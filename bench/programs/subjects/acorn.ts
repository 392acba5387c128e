// Parses the TypeScript compiler, and keeps the tree.
import { readFileSync } from 'node:fs';
import { parse } from 'acorn';

const source = readFileSync(require.resolve('typescript').replace('typescript.js', '_tsc.js'), 'utf8');
let tokens = 0;
const tree = parse(source, { ecmaVersion: 'latest', locations: true, onToken: () => tokens++ });
console.log(tokens, JSON.stringify(tree.body.slice(-200)));
