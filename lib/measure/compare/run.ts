import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, fstatSync, openSync, readSync, statSync } from 'node:fs';
import { HugePagesError } from '../../common/errors';
import { shellQuote } from '../../common/text';
import { type ChildUsage, native } from '../native';
import { hugePagesEnvironment, withTunable } from '../run/environment';
import { cannotStart, causeOf } from '../run/start-failure';
import { openTemporaryFile } from '../temporary-file';
import type { HugePeak, VariantName } from './result';
import { higherPeak } from './watch';

export interface Program {
  command: readonly string[];
  /** A file to give each run as its standard input. */
  input?: string | undefined;
}

export interface Run extends ChildUsage {
  wallNs: number;
  peak: HugePeak | undefined;
}

const WATCH_INTERVAL_MS = 2;
const LONG_WAIT_MS = 60_000;
const SHOWN_STDERR_BYTES = 2000;

const CIRCUMSTANCES: Record<VariantName, string> = {
  'as-is': '',
  'thp-off': ' with THP disabled',
  'glibc-tunable': ' with the glibc tunable on',
  register: ' under `hugepages run`',
};

function openInput(path = '/dev/null'): number {
  try {
    if (path !== '/dev/null' && !statSync(path).isFile()) throw new Error('not a file that every run can read again');
    return openSync(path, 'r');
  } catch (error) {
    throw new HugePagesError('ERR_HUGEPAGES_UNREADABLE', `${path}: ${causeOf(error)}`, { cause: error });
  }
}

function start(
  [file = '', ...args]: readonly string[],
  variant: VariantName,
  stdin: number,
  stderr: number,
): ChildProcess {
  const env = { ...process.env };
  if (variant === 'glibc-tunable') env['GLIBC_TUNABLES'] = withTunable(env['GLIBC_TUNABLES']);
  if (variant === 'register') Object.assign(env, hugePagesEnvironment());
  const launch = (): ChildProcess => spawn(file, args, { env, stdio: [stdin, 'ignore', stderr] });
  return variant === 'thp-off' ? native().whileThpDisabled(launch) : launch();
}

/** Blocks the event loop, since Node would reap the child and discard its resource usage. */
function awaitEnd(pid: number, watched: boolean): Omit<Run, 'wallNs'> {
  let peak: HugePeak | undefined;
  for (;;) {
    if (watched) peak = higherPeak(pid, peak);
    const usage = native().awaitExit(pid, watched ? WATCH_INTERVAL_MS : LONG_WAIT_MS);
    if (usage) return { ...usage, peak };
  }
}

function endOf(descriptor: number): string {
  const buffer = Buffer.alloc(SHOWN_STDERR_BYTES);
  const position = Math.max(0, fstatSync(descriptor).size - buffer.length);
  return buffer.toString('utf8', 0, readSync(descriptor, buffer, 0, buffer.length, position)).trimEnd();
}

async function runWith(
  command: readonly string[],
  variant: VariantName,
  watched: boolean,
  [stdin, stderr]: [number, number],
): Promise<Run> {
  const startMs = performance.now();
  const child = start(command, variant, stdin, stderr);
  if (child.pid === undefined) throw cannotStart(command[0]!, (await once(child, 'error'))[0]);
  const ended = awaitEnd(child.pid, watched);
  const wallNs = (performance.now() - startMs) * 1e6;
  await once(child, 'exit');
  if (child.exitCode === 0) return { ...ended, wallNs };

  const fate = child.signalCode ? `was killed by ${child.signalCode}` : `exited with status ${child.exitCode}`;
  const said = endOf(stderr);
  throw new HugePagesError(
    'ERR_HUGEPAGES_COMMAND_FAILED',
    `${shellQuote(command[0]!)} ${fate}${CIRCUMSTANCES[variant]}, so it is not timed.` +
      (said && ` Its standard error ends:\n${said}`),
  );
}

/**
 * Runs the program to its end. Watching its memory slows it, so the time of a `watched` run means nothing.
 * @throws `ERR_HUGEPAGES_COMMAND_FAILED` unless it starts, and exits with 0.
 */
export async function runOnce({ command, input }: Program, variant: VariantName, watched: boolean): Promise<Run> {
  if (!command[0]) throw new HugePagesError('ERR_HUGEPAGES_COMMAND_FAILED', "the command's name is empty");
  const stdin = openInput(input);
  let stderr: number | undefined;
  try {
    // A pipe would fill up while the event loop is blocked.
    stderr = openTemporaryFile();
    return await runWith(command, variant, watched, [stdin, stderr]);
  } finally {
    closeSync(stdin);
    if (stderr !== undefined) closeSync(stderr);
  }
}
