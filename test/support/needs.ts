// Each of these skips the test, with the reason, where the host cannot run it.
import { spawnSync } from 'node:child_process';
import { readPmdPolicy } from '../../lib/host/machine/policy';
import { readPrctl } from '../../lib/host/process/prctl';

const MiB = 2 ** 20;

export function needLinux(context) {
  context.skip(process.platform !== 'linux', 'needs Linux');
}

/** Returns the size of a huge page. A test whose figures suit only one size gives that as `sizeBytes`. */
export function needHugePages(context, { sizeBytes } = {}) {
  const { mode = 'never', pmdSizeBytes = Infinity } = readPmdPolicy();
  context.skip(mode === 'never' || readPrctl() !== 'allowed', 'this process gets no huge pages');
  context.skip(pmdSizeBytes > 32 * MiB, 'huge pages are too large here');
  context.skip(pmdSizeBytes !== (sizeBytes ?? pmdSizeBytes), `needs huge pages of ${sizeBytes / MiB} MiB`);
  return pmdSizeBytes;
}

export function needProgram(context, name, args = ['--version']) {
  context.skip(spawnSync(name, args).status !== 0, `needs ${name}`);
}
