import { type Command, Option } from 'commander';
import { tryAddon } from '../../addon/load';
import { printable } from '../../common/text';
import { native } from '../../measure/native';
import { hugePagesEnvironment } from '../../measure/run/environment';
import { becomeCommand, endAs, startCommand } from '../../measure/run/launch';
import { describeRun } from '../../measure/run/report';
import { cannotStart } from '../../measure/run/start-failure';
import { ANNOUNCER_PATH, type Observation, Watcher } from '../../measure/run/watcher';
import { examples } from '../input/arguments';
import { wrap } from '../output/terminal';

// As a shell's.
const EXIT_CANNOT_EXECUTE = 126;
const EXIT_NOT_FOUND = 127;

const HELP = `
Every Node process of the command loads hugepages/register, and glibc's malloc
asks for huge pages. Your own NODE_OPTIONS and GLIBC_TUNABLES are kept. No shell
is used. The exit status is the command's, or 127 if it is not found, or 126 if
it cannot be run.`;

interface RunFlags {
  report?: boolean;
  thp: boolean;
}

function printReport(observation: Observation): void {
  const { headline, reasons } = describeRun(observation);
  const items = reasons.map((reason) => wrap(printable(reason), '    ').replace('    ', '  - '));
  process.stderr.write(`${[wrap(`hugepages: ${headline}`), ...items].join('\n')}\n`);
}

async function runAndReport(command: string[]): Promise<void> {
  const watcher = new Watcher();
  try {
    Object.assign(process.env, hugePagesEnvironment(ANNOUNCER_PATH), { HUGEPAGES_REPORT_FILE: watcher.file });
    const child = startCommand(command);
    if (child.pid !== undefined) watcher.watch(child.pid);
    await endAs(child, () => printReport(watcher.finish()));
  } finally {
    watcher.finish();
  }
}

async function launch(command: string[], { report, thp }: RunFlags): Promise<void> {
  if (!thp) return native().whileThpDisabled(() => becomeCommand(command));
  if (report) return runAndReport(command);
  Object.assign(process.env, hugePagesEnvironment());
  return tryAddon('measure').native ? becomeCommand(command) : endAs(startCommand(command));
}

async function run(command: string[], flags: RunFlags, self: Command): Promise<void> {
  const [file] = command;
  if (!file) self.error("error: the command's name is empty");
  try {
    await launch(command, flags);
  } catch (error) {
    const { code = '', syscall = 'spawn' } = error as NodeJS.ErrnoException;
    if (!/^E[A-Z\d]+$/.test(code) || !syscall.startsWith('spawn')) throw error;
    process.stderr.write(`hugepages: ${printable(cannotStart(file, error).message)}\n`);
    process.exitCode = code === 'ENOENT' ? EXIT_NOT_FOUND : EXIT_CANNOT_EXECUTE;
  }
}

export function addRun(program: Command): void {
  program
    .command('run')
    .description('run a command, and the Node processes that it starts, on huge pages')
    .usage('[options] -- <command...>')
    .argument('<command...>', 'the program and its arguments')
    .option('--report', 'at exit, print what share of its memory was huge, and why not more')
    .addOption(new Option('--no-thp', 'do the opposite: disable THP for the command, by prctl').conflicts('report'))
    .passThroughOptions()
    .addHelpText('after', HELP)
    .addHelpText('after', examples('hugepages run -- npm run build', 'hugepages run --report -- node app.js'))
    .action(run);
}
