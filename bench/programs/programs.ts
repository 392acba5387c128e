// None of these knows of this package. Each takes a second or two.
import { join } from 'node:path';
import { root } from '../common/report';

export interface Program {
  name: string;
  work: string;
  /** Node's arguments. What the program prints, and what it writes to the folder `output`, is its result. */
  args(output: string): string[];
  cwd?: string;
  /** It prints a port and serves it, and what counts is the time to answer a load of requests. */
  serves?: boolean;
}

const installed = (path: string): string => join(root, 'node_modules', path);
export const subject = (name: string): string => join(__dirname, 'subjects', `${name}.js`);

export const programs: Program[] = [
  {
    name: 'tsc',
    work: "compile this package's host library",
    args: (output) => [
      installed('typescript/bin/tsc'),
      ...'--ignoreConfig --strict --skipLibCheck --types node --target es2023 --module node20'.split(' '),
      ...['--lib', 'es2023,esnext.disposable', '--outDir', output, 'lib/host/index.ts'],
    ],
  },
  {
    name: 'eslint',
    work: "lint ESLint's own linter",
    args: () => [installed('eslint/bin/eslint.js'), '--config', subject('eslint-config'), '--no-inline-config', '.'],
    cwd: installed('eslint/lib/linter'),
  },
  {
    name: 'rollup',
    work: 'bundle apache-arrow',
    args: (output) => [
      installed('rollup/dist/bin/rollup'),
      ...[installed('apache-arrow/Arrow.node.mjs'), '--silent', '--sourcemap', '--dir', output],
    ],
  },
  {
    name: 'prettier',
    work: 'format acorn',
    args: () => [installed('prettier/bin/prettier.cjs'), '--no-config', 'acorn.js'],
    cwd: installed('acorn/dist'),
  },
  { name: 'acorn', work: 'parse the TypeScript compiler', args: () => [subject('acorn')] },
  { name: 'marked', work: 'render Markdown', args: () => [subject('marked')] },
  { name: 'apache-arrow', work: 'turn JSON into a table', args: () => [subject('arrow')] },
  { name: 'fflate', work: 'gzip and gunzip', args: () => [subject('fflate')] },
  { name: 'sql.js', work: 'run SQLite in WebAssembly', args: () => [subject('sqlite')] },
  { name: 'http', work: 'serve JSON from an lru-cache', args: () => [subject('server')], serves: true },
];
