// Two ways to run a command with this process's environment and streams: in its place, or as its child.
import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { constants } from 'node:os';
import { getSystemErrorName } from 'node:util';
import { liveFiles } from '../../host/files/host-files';
import { native } from '../native';

/** A terminal sends these to every process of its foreground job. */
const TERMINAL_SIGNALS: NodeJS.Signals[] = ['SIGINT', 'SIGQUIT', 'SIGWINCH'];
const PASSED_SIGNALS: NodeJS.Signals[] = [...TERMINAL_SIGNALS, 'SIGTERM', 'SIGHUP', 'SIGUSR1', 'SIGUSR2', 'SIGALRM'];
/** Those that end this process without a core dump, which would replace the child's. */
const REPEATED_SIGNALS: NodeJS.Signals[] = ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGKILL', 'SIGUSR2', 'SIGALRM'];

/** The command takes over this process and its pid, so its signals and its exit status need no go-between. */
export function becomeCommand(command: readonly string[]): never {
  const code = getSystemErrorName(-native().replaceProcess(...command));
  throw Object.assign(new Error(code), { code });
}

function isForegroundJob(): boolean {
  const stat = liveFiles.read('/proc/self/stat');
  if (stat === undefined) return process.stderr.isTTY;
  const [, , group, , , foregroundGroup] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return group === foregroundGroup;
}

/** Starts the command, and passes signals on to it until it ends. A failure to start is its `error` event. */
export function startCommand([file = '', ...args]: readonly string[]): ChildProcess {
  const pass = (signal: NodeJS.Signals): void => {
    // The child has had this Ctrl-C already, and many programs take a second one as an order to stop at once.
    if (!(TERMINAL_SIGNALS.includes(signal) && isForegroundJob())) child.kill(signal);
  };
  const signals = PASSED_SIGNALS.filter((signal) => signal in constants.signals);
  for (const signal of signals) process.on(signal, pass);
  const child = spawn(file, args, { stdio: 'inherit' });
  return child.once('exit', () => signals.forEach((signal) => process.off(signal, pass)));
}

/** Waits for the child, calls `lastWords`, and ends this process as the child ended. */
export async function endAs(child: ChildProcess, lastWords?: () => void): Promise<void> {
  await once(child, 'exit');
  lastWords?.();
  const signal = child.signalCode;
  process.exitCode = signal ? 128 + constants.signals[signal] : child.exitCode!;
  if (signal && REPEATED_SIGNALS.includes(signal)) process.kill(process.pid, signal);
}
