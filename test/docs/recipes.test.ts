// Runs each recipe of docs/recipes.md, and checks that it does what its text says.
import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { needHugePages } from '../support/needs';
import { root } from '../support/paths';
import { pages } from './pages';
import { project } from './project';

const sections = pages
  .find(({ name }) => name === 'docs/recipes.md')
  .text.split(/^## /m)
  .slice(1);

function codeOf(heading, language) {
  const section = sections.find((text) => text.startsWith(heading));
  return new RegExp(`^\`\`\`${language}\n([^]*?)^\`\`\``, 'm').exec(section)[1];
}

/** Runs a command in a project that has the files, and returns what it prints. */
function outputOf([file, ...args], files, env = {}) {
  const cwd = project('hash-wasm');
  for (const [name, text] of Object.entries(files)) writeFileSync(join(cwd, name), text);
  const PATH = [dirname(process.execPath), join(root, 'node_modules', '.bin'), process.env.PATH].join(':');
  const result = spawnSync(file, args, {
    cwd,
    encoding: 'utf8',
    timeout: 100_000,
    env: { ...process.env, PATH, ...env },
  });
  expect(result).toMatchObject({ status: 0, stderr: '' });
  return result.stdout;
}

const outputOfProgram = (heading) => outputOf([process.execPath, 'app.mjs'], { 'app.mjs': codeOf(heading, 'js') });

test('every recipe has a test below', () => expect(sections).toHaveLength(6));

test.for([
  ['A server', 'true\n'],
  ['A pool of workers', '1000000 3\n'.repeat(4)],
  ['Loading a large file', '4000000 0.5\n'],
])('%s', ([heading, output]) => expect(outputOfProgram(heading)).toBe(output));

test('A library that hides its WebAssembly memory', (context) => {
  needHugePages(context);
  const [hash, advisedBytes] = outputOfProgram('A library').split('\n');
  expect(hash).toMatch(/^[0-9a-f]{32}$/);
  expect(Number(advisedBytes)).toBeGreaterThan(2 ** 25);
});

test('Docker and Kubernetes', (context) => {
  needHugePages(context);
  const [dockerfile, manifest] = [codeOf('Docker', 'dockerfile'), codeOf('Docker', 'yaml')];
  const command = JSON.parse(/^CMD (.*)/m.exec(dockerfile)[1]);
  const files = { 'app.js': 'console.log(require("hugepages").stats().register.active)' };
  for (const [, name, value] of [/^ENV (\w+)="(.*)"/m.exec(dockerfile), /name: (\w+)\n +value: (.*)/.exec(manifest)]) {
    expect(outputOf(command, files, { [name]: value })).toBe('true\n');
  }
});

test('Bundlers', (context) => {
  needHugePages(context);
  const app = `import 'hugepages/register';
    import { alloc, inspect, stats } from 'hugepages';
    console.log(stats().register.active, inspect(alloc('32M')).hugeBytes > 0);`;
  const script = `npx() { "$@" > /dev/null; }\n${codeOf('Bundlers', 'sh')}`;
  expect(outputOf(['bash', '-ec', script], { 'app.js': app })).toBe('true true\n');
});
