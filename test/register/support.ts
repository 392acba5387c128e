import { spawnSync } from 'node:child_process';
import { delimiter, join } from 'node:path';
import { root } from '../support/paths';

/** This Node, and any that HUGEPAGES_TEST_NODES lists as PATH would. */
export const nodes = [process.execPath, ...(process.env.HUGEPAGES_TEST_NODES?.split(delimiter) ?? [])].filter(Boolean);

export const casePath = (name) => join(__dirname, 'cases', `${name}.cjs`);

/** Runs a Node in the checkout, with no core dump. */
export function run(node, args, env = {}) {
  const options = { cwd: root, encoding: 'utf8', timeout: 110_000, env: { ...process.env, ...env } };
  const { status, signal, stdout, stderr } = spawnSync(
    'sh',
    ['-c', 'ulimit -c 0; exec "$@"', 'sh', node, '--expose-gc', ...args],
    options,
  );
  return { status, signal, stdout, stderr };
}

/** Runs it under register, and fails it unless register is active. */
export function runRegistered(node, args, env) {
  return run(node, ['--require', 'hugepages/register', '--require', join(__dirname, 'witness.cjs'), ...args], env);
}
