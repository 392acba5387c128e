import { join } from 'node:path';
import { runNode } from '../support/run';

/** Node 20 has `transfer()` behind a flag. */
export const nodeFlags = [
  '--expose-gc',
  ...('transfer' in ArrayBuffer.prototype ? [] : ['--harmony-rab-gsab-transfer']),
];

export function runCases(selectors, env = {}) {
  const { stdout, stderr, signal } = runNode([...nodeFlags, join(__dirname, 'cases', 'run.cjs'), ...selectors], {
    env,
  });
  return stdout + stderr + (signal ?? '');
}

export const MiB = 2 ** 20;

/** Runs a function's body in a new process that has the package's exports in scope, and returns its JSON result. */
export function evaluate(body, env = {}) {
  const program = `with (require('hugepages')) (async () => { ${body} })().then((result) => console.log(JSON.stringify(result)))`;
  const { stdout, stderr } = runNode([...nodeFlags, '-e', program], { env });
  if (stderr) throw new Error(stderr);
  return JSON.parse(stdout);
}

/** Where two buffers first differ, for a failure's message. Undefined if they are equal. */
export function firstDifference(actual, expected) {
  if (actual.equals(expected)) return undefined;
  const offset = expected.findIndex((byte, index) => actual[index] !== byte);
  return offset < 0 ? { length: actual.length } : { offset, actual: actual[offset], expected: expected[offset] };
}
