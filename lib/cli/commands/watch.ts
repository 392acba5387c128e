import { setTimeout as sleep } from 'node:timers/promises';
import { type Command, InvalidArgumentError, Option } from 'commander';
import { HugePagesError } from '../../common/errors';
import { formatBytes } from '../../common/sizes';
import { type Activity, activityBetween, type EventRate, readMoment } from '../../host/machine/events';
import { liveFiles, openHost } from '../../host/files/host-files';
import { loadSnapshot } from '../../host/snapshot/format';
import { examples, integerIn } from '../input/arguments';
import { addSourceOptions, type SourceFlags, sourceFrom } from '../input/host-source';
import { colour, print, table, terminalColumns } from '../output/terminal';

interface WatchFlags extends SourceFlags {
  interval?: number;
  count?: number;
  since?: string;
  all?: boolean;
  json?: boolean;
}

/** Listed even while they are zero. */
const MAIN_COUNTERS = /^(thp_fault_(alloc|fallback)|thp_collapse_alloc|thp_split_(page|pmd)|compact_(stall|fail))$/;
const CLEAR_SCREEN = '\x1b[H\x1b[J';
const FRAME_MARGIN_LINES = 5;

function intervalSeconds(text: string): number {
  const seconds = /^[\d.]+s?$/.test(text) ? Number(text.replace('s', '')) : NaN;
  if (seconds >= 0.05 && seconds <= 86_400) return seconds;
  throw new InvalidArgumentError('Expected seconds, from 0.05 to 86400.');
}

function formatRate(perSecond: number | undefined): string {
  if (perSecond === undefined) return '-';
  return perSecond >= 100 ? perSecond.toFixed(0) : String(Number(perSecond.toPrecision(3)));
}

function formatTotal(total: number): string {
  return total < 1e7 ? String(total) : total.toExponential(1).replace('+', '');
}

function tableLines(counters: readonly EventRate[]): string[] {
  const rows = counters.map(({ name, perSecond, total, meaning }) => {
    const rate = perSecond && perSecond < 0.01 ? '<0.01' : formatRate(perSecond);
    return [name, rate, formatTotal(total), meaning];
  });
  const [heading = '', ...lines] = table([['COUNTER', 'PER SEC', 'TOTAL', 'MEANING'], ...rows], 'lrrl').map((line) =>
    process.stdout.isTTY ? line.slice(0, terminalColumns()) : line,
  );
  return [colour.bold(heading), ...lines.map((line, index) => (counters[index]?.perSecond ? line : colour.dim(line)))];
}

function listed({ counters }: Activity, flags: WatchFlags): EventRate[] {
  return counters.filter(({ name, total }) => flags.all || total > 0 || MAIN_COUNTERS.test(name));
}

function inUse({ anonHugeBytes }: Activity): string {
  return anonHugeBytes === undefined ? '' : `, AnonHugePages ${formatBytes(anonHugeBytes)}`;
}

/** Where the terminal is too short, the counters that move are the ones kept. */
function drawFrame(activity: Activity, flags: WatchFlags): void {
  const counters = listed(activity, flags);
  const weight = ({ name, perSecond }: EventRate): number => (perSecond ? 2 : Number(MAIN_COUNTERS.test(name)));
  const room = Math.max(1, (process.stdout.rows || 24) - FRAME_MARGIN_LINES);
  const kept = counters.toSorted((a, b) => weight(b) - weight(a)).slice(0, room);
  const title = `${new Date().toTimeString().slice(0, 8)}, whole machine${inUse(activity)}. Ctrl-C stops.`;
  const lines = tableLines(counters.filter((counter) => kept.includes(counter)));
  if (kept.length < counters.length) lines.push(colour.dim(`${counters.length - kept.length} more do not fit.`));
  print([CLEAR_SCREEN + title, '', ...lines].join('\n'));
}

function printLines(activity: Activity, flags: WatchFlags): void {
  const { time, counters } = activity;
  const moving = counters.filter(({ perSecond }) => flags.all || perSecond);
  for (const { name, perSecond, meaning } of moving) print(`${time} ${name} ${formatRate(perSecond)}/s ${meaning}`);
  if (moving.length === 0) print(`${time} idle`);
}

function printJsonLine(activity: Activity): void {
  print(JSON.stringify(activity));
}

async function watchLive(flags: WatchFlags): Promise<void> {
  const { interval = 1, count = Infinity } = flags;
  const redraws = process.stdout.isTTY && process.env['TERM'] !== 'dumb';
  let before = readMoment(liveFiles);
  if (redraws && !flags.json) drawFrame(activityBetween(before, before), flags);
  for (let done = 0; done < count; done++) {
    await sleep(interval * 1000);
    const after = readMoment(liveFiles);
    const activity = activityBetween(before, after);
    if (flags.json) printJsonLine(activity);
    else (redraws ? drawFrame : printLines)(activity, flags);
    before = after;
  }
}

/** A copy does not change, so it gives one table of averages. */
function printAverages(flags: WatchFlags): void {
  const after = readMoment(openHost(sourceFrom(flags)));
  const before = flags.since === undefined ? undefined : readMoment(openHost(loadSnapshot(flags.since)));
  const activity = activityBetween(before, after);
  const fell = activity.counters.some(({ name, total }) => total < (before?.vmstat[name] ?? 0));
  if (before && (fell || activity.seconds === undefined)) {
    throw new HugePagesError('ERR_HUGEPAGES_USAGE', `${flags.since}: not an earlier snapshot of the same boot`);
  }
  if (flags.json) return printJsonLine(activity);
  const { seconds } = activity;
  const period = seconds === undefined ? 'Totals' : `Averages over the ${formatRate(seconds)} s`;
  print(`${period} since ${before ? 'the earlier snapshot' : 'boot'}${inUse(activity)}.\n`);
  print(tableLines(listed(activity, flags)).join('\n'));
}

export function addWatch(program: Command): void {
  const liveOnly = ['snapshot', 'root', 'since'];
  addSourceOptions(program.command('watch'))
    .description('show live rates of the THP and compaction counters')
    .addOption(
      new Option('-i, --interval <seconds>', 'time between samples (default: 1)')
        .argParser(intervalSeconds)
        .conflicts(liveOnly),
    )
    .addOption(new Option('-c, --count <n>', 'stop after n samples').argParser(integerIn(1, 1e9)).conflicts(liveOnly))
    .option('--since <file>', 'print the averages since an earlier snapshot')
    .option('-a, --all', 'list idle counters too')
    .option('--json', 'print one line of JSON for each sample')
    .addHelpText('after', examples('hugepages watch', 'hugepages watch --interval 10 >> thp.log'))
    .action((flags: WatchFlags) =>
      (flags.snapshot ?? flags.root ?? flags.since) === undefined ? watchLive(flags) : printAverages(flags),
    );
}
