import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { expect, test } from 'vitest';
import { root } from '../support/paths';
import { runNode } from '../support/run';
import { scratchFolder } from '../support/scratch';

const contents = `import 'hugepages/register';
  import { alloc, inspect, Pool, stats } from 'hugepages';
  const buffer = alloc('4M').fill(7);
  console.log(JSON.stringify([buffer[9], new Pool().alloc(5).length, inspect(buffer).reasons, stats().register.reason]));`;

test.for(['esm', 'cjs'])('bundled by esbuild as %s, the package works without its addon and says why', (format) => {
  const outfile = join(scratchFolder(), format === 'esm' ? 'app.mjs' : 'app.cjs');
  buildSync({ stdin: { contents, resolveDir: root }, bundle: true, platform: 'node', format, outfile });
  const { stdout, stderr } = runNode([outfile]);
  expect(stderr).toBe('');
  const reason = { code: 'no-addon', message: expect.stringMatching(/a bundler.*--external:hugepages/) };
  expect(JSON.parse(stdout)).toEqual([7, 5, [reason], reason]);
});
