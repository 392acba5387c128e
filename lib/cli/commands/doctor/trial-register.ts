import { spawnSync } from 'node:child_process';
import type { RegisterState } from '../../../host/diagnosis/finding';

const TIMEOUT_MS = 20_000;
const PREFIX = 'hugepages-register ';

/** Loads `hugepages/register` in a child, since it would stay in this process and change what doctor measures. */
export function tryRegister(): RegisterState {
  const [register, allocator] = ['../../../register', '../../../alloc/bundle'].map((path) =>
    JSON.stringify(require.resolve(path)),
  );
  const script = `require(${register}); console.log('${PREFIX}' + JSON.stringify(require(${allocator}).stats().register))`;
  const { stdout, status, signal, error } = spawnSync(process.execPath, ['-e', script], {
    encoding: 'utf8',
    timeout: TIMEOUT_MS,
  });
  // A module that NODE_OPTIONS preloads may print lines of its own.
  const line = status === 0 ? stdout.split('\n').find((each) => each.startsWith(PREFIX)) : undefined;
  if (line !== undefined) return JSON.parse(line.slice(PREFIX.length)) as RegisterState;
  const cause = error?.message ?? `it ended with ${signal ?? `status ${status}`}`;
  return { active: false, reason: { code: 'no-trial', message: `The process that was to try it failed: ${cause}.` } };
}
