import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync } from 'node:fs';
import { join } from 'node:path';
import { readMappings } from '../../../lib/host/process/smaps-file';
import { needHugePages, needLinux, needProgram } from '../../support/needs';
import { runCli } from '../../support/run';
import { scratchFolder } from '../../support/scratch';

const NOBODY = 65534;

/** The path of subject.c, compiled. */
export function subjectProgram(context) {
  needLinux(context);
  needProgram(context, 'cc');
  const folder = scratchFolder();
  const program = join(folder, 'subject');
  chmodSync(folder, 0o755);
  const { status, stderr } = spawnSync('cc', ['-o', program, join(__dirname, 'subject.c')], { encoding: 'utf8' });
  if (status !== 0) throw new Error(stderr);
  return program;
}

/** Options for `spawn` that leave a child without root. */
export function withoutRoot(context) {
  needLinux(context);
  if (process.geteuid() !== 0) return {};
  const options = { uid: NOBODY, gid: NOBODY };
  context.skip(runCli(['ps', '--help'], options).status !== 0, 'only root can run this checkout');
  return options;
}

/** Starts `subject layout`, which lives until the test ends. */
export async function startSubject(context, { file, ...options } = {}) {
  const blockBytes = needHugePages(context);
  const child = spawn(subjectProgram(context), ['layout', String(blockBytes), ...(file ? [file] : [])], options);
  context.onTestFinished(() => void child.kill());
  const [line] = await once(child.stdout, 'data');
  const start = BigInt(String(line).trim());
  const { anonHugeBytes } = readMappings(child.pid).find((mapping) => mapping.start === start);
  context.skip(anonHugeBytes < 3 * blockBytes, 'the kernel is short of free huge pages');
  return { pid: child.pid, start, end: start + BigInt(6 * blockBytes), blockBytes };
}
