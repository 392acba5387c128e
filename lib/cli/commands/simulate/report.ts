import { formatBytes, KiB } from '../../../common/sizes';
import { printable } from '../../../common/text';
import { type ExplainedStep, Kernel, type KernelVersion, type Scenario } from '../../../model';
import { DEFAULT_MEMORY_BYTES } from '../../../model/terms/options';
import { bytesOf } from '../../../model/scenario/rules';
import { bytesCell } from '../../output/cells';
import { describeStep } from '../../output/describe-step';
import { colour, print, table, terminalColumns, wrap } from '../../output/terminal';
import { describeCounters, describeEvents, describeReadings, formatMs } from './details';
import type { Setup } from './setup';

/** What `--json` prints. */
export interface Report {
  kernel: KernelVersion;
  profileChanges: Setup['options']['profileChanges'];
  host: Setup['host'];
  /** As it was run. */
  scenario: Scenario;
  startingFreeBytes: number;
  steps: ExplainedStep[];
}

interface Column {
  heading: string;
  cell(step: ExplainedStep): string;
  /** Left out if every step has nothing in it. */
  isOptional?: boolean;
}

const LEAST_STEP_COLUMNS = 20;

/** The author's line breaks give way to the terminal's. */
function prose(text: string, indent = ''): string {
  return wrap(printable(text.trim().replace(/[ \t\r\n]+/g, ' ')), indent);
}

function columnsOf({ startingFreeBytes, steps }: Report): Column[] {
  const columns: Column[] = [
    { heading: 'Rss', cell: ({ observation }) => bytesCell(observation.rssKb * KiB) },
    {
      heading: 'huge',
      cell: ({ observation }) => bytesCell((observation.anonHugeKb + (observation.shmemPmdKb ?? 0)) * KiB),
    },
    {
      heading: 'swap',
      cell: ({ observation: { swapKb } }) => (swapKb ? formatBytes(swapKb * KiB) : ''),
      isOptional: true,
    },
    { heading: 'maps', cell: ({ observation }) => String(observation.vmas) },
    { heading: 'taken', cell: ({ freeBytes }) => bytesCell(startingFreeBytes - freeBytes) },
    { heading: 'stall', cell: ({ stallMs }) => (stallMs === 0 ? '' : formatMs(stallMs)), isOptional: true },
  ];
  return columns.filter((column) => !column.isOptional || steps.some((step) => column.cell(step) !== ''));
}

function describeMachine({ kernel, scenario, startingFreeBytes }: Report): string {
  const { memory = DEFAULT_MEMORY_BYTES, swap = 0, pageSize, hugePageSize, hugetlbPages } = scenario.machine ?? {};
  const defaults = new Kernel({ version: kernel, pageSize, hugePageSize });
  const isDefault = (path: string, value: string | number): boolean => {
    const text = defaults.readSysfs(path).trim();
    return text === String(value) || text.includes(`[${value}]`);
  };
  const settings = Object.entries(scenario.settings ?? {})
    .filter(([path, value]) => path === 'enabled' || path === 'defrag' || !isDefault(path, value))
    .map(([path, value]) => `${path}=${value}`);
  const isInUse = startingFreeBytes < 0.999 * bytesOf(memory);
  const hardware = [
    `${formatBytes(bytesOf(memory))} of memory${isInUse ? ` (${formatBytes(startingFreeBytes)} free)` : ''}`,
    bytesOf(swap) > 0 && `${formatBytes(bytesOf(swap))} of swap`,
    hugetlbPages && `${hugetlbPages} hugetlb pages`,
    `pages of ${formatBytes(defaults.pageSize)} and ${formatBytes(defaults.hugePageSize)}`,
    scenario.traits?.zeroPage === false && 'no zero page',
    scenario.boot && `booted with ${scenario.boot}`,
  ];
  return `Linux ${kernel}, ${hardware.filter(Boolean).join(', ')}; ${settings.join(' ')}`;
}

function printHeading(report: Report): void {
  const { host, scenario } = report;
  if (scenario.name) print(colour.bold(prose(scenario.name)));
  if (scenario.description) print(prose(scenario.description));
  if (scenario.name || scenario.description) print();
  if (host) {
    const origin = `The model starts as a real machine${host.release ? `, which runs ${host.release}` : ''}.`;
    print(wrap(printable([origin, ...host.remarks].join(' '))));
  }
  print(wrap(printable(describeMachine(report))));
  print();
}

export function printReport(report: Report, explains: boolean): void {
  printHeading(report);
  const { steps } = report;
  if (steps.length === 0) return print('The scenario has no steps.');
  const columns = columnsOf(report);
  const [heading = '', ...figures] = table(
    [columns.map((column) => column.heading), ...steps.map((step) => columns.map((column) => column.cell(step)))],
    'r'.repeat(columns.length),
  );
  const labels = steps.map(({ step }) => printable(describeStep(step)));
  const indent = ' '.repeat(String(steps.length).length + 2);
  const room = Math.max(terminalColumns() - indent.length - heading.length - 2, LEAST_STEP_COLUMNS);
  const width = Math.min(
    labels.reduce((widest, label) => Math.max(widest, label.length), 'step'.length),
    room,
  );

  print(colour.bold(`${indent}${'step'.padEnd(width)}  ${heading}`));
  steps.forEach(({ step, observation, events }, index) => {
    if (step.note) print(colour.cyan(prose(step.note, `${indent}# `)));
    const label = labels[index] ?? '';
    // A long label gets a line to itself, so that the figures stay in their columns.
    const padded = label.length > width ? `${label}\n${indent}${' '.repeat(width)}` : label.padEnd(width);
    print(`${String(index + 1).padStart(indent.length - 2)}  ${padded}  ${figures[index]}`);
    const inner = `${indent}  `;
    for (const line of describeEvents(events, inner)) print(line);
    for (const line of describeReadings(observation, inner)) print(line);
    const counters = describeCounters(observation.counters, explains);
    if (counters) print(colour.dim(wrap(counters, inner)));
  });
  print();
  const legend = [
    'Rss, huge and maps are of the first process.',
    'Taken is how far free memory has fallen since the start.',
    explains ? '' : 'Add --explain to see why.',
  ];
  print(colour.dim(wrap(legend.join(' ').trim())));
}
