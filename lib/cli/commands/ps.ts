import { type Command, Option } from 'commander';
import { HugePagesError } from '../../common/errors';
import { formatBytes, formatPercent } from '../../common/sizes';
import { type ProcessList, type ProcessMemory, readProcesses } from '../../host/process/processes';
import { tellsHuge } from '../../host/process/totals';
import { examples, integerIn } from '../input/arguments';
import { bytesCell, namedTable } from '../output/cells';
import { addSourceOptions, type SourceFlags, sourceFrom } from '../input/host-source';
import { print, printJson, wrap } from '../output/terminal';

const SORT_FIELDS = {
  huge: 'hugeBytes',
  anon: 'anonHugeBytes',
  shmem: 'shmemHugeBytes',
  file: 'fileHugeBytes',
  rss: 'rssBytes',
  coverage: 'coverage',
} as const;

const DEFAULT_ROWS = 15;

interface PsFlags extends SourceFlags {
  sort: keyof typeof SORT_FIELDS;
  top?: number;
  all?: boolean;
  json?: boolean;
}

function printProcesses(shown: ProcessMemory[], { processes, unreadable }: ProcessList, isCopy: boolean): void {
  const withHugetlb = shown.some(({ hugetlbBytes }) => hugetlbBytes);
  const hugetlb = (cell: string): string[] => (withHugetlb ? [cell] : []);
  const rows = shown.map((entry) => [
    String(entry.pid),
    ...[entry.rssBytes, entry.anonHugeBytes, entry.shmemHugeBytes, entry.fileHugeBytes].map(bytesCell),
    tellsHuge(entry) ? formatPercent(entry.coverage) : '-',
    ...hugetlb(bytesCell(entry.hugetlbBytes)),
    entry.name ?? '',
  ]);
  const heading = ['PID', 'RSS', 'ANON HUGE', 'SHMEM', 'FILE', 'COVERAGE', ...hugetlb('HUGETLB'), 'NAME'];
  print(namedTable([heading, ...rows], `${'r'.repeat(heading.length - 1)}l`).join('\n'));

  const users = processes.filter(({ hugeBytes }) => hugeBytes > 0);
  const hugeBytes = users.reduce((sum, entry) => sum + entry.hugeBytes, 0);
  const hint = isCopy || process.geteuid?.() === 0 ? '' : '; those of other users need root';
  const notes = [
    `Processes with huge pages: ${users.length} of ${processes.length}, mapping ${formatBytes(hugeBytes)}.`,
    shown.length < processes.length && `--all lists ${processes.length - shown.length} more.`,
    unreadable.length > 0 && `${unreadable.length} could not be read${hint}.`,
  ];
  print(`\n${wrap(notes.filter(Boolean).join(' '))}`);
}

function ps(flags: PsFlags): void {
  const list = readProcesses(sourceFrom(flags));
  if (list.processes.length === 0) {
    const where = flags.snapshot ?? flags.root ?? 'this machine';
    throw new HugePagesError('ERR_HUGEPAGES_UNREADABLE', `${where}: no process has a readable /proc/PID/smaps`);
  }
  const field = SORT_FIELDS[flags.sort];
  const processes = list.processes
    .toSorted((a, b) => (b[field] ?? 0) - (a[field] ?? 0))
    .slice(0, flags.top ?? (flags.all || flags.json ? Infinity : DEFAULT_ROWS));
  if (flags.json) printJson({ ...list, processes });
  else printProcesses(processes, list, (flags.snapshot ?? flags.root) !== undefined);
}

export function addPs(program: Command): void {
  addSourceOptions(program.command('ps'))
    .description('list processes by the memory they have on huge pages')
    .addOption(new Option('--sort <column>', 'largest first').choices(Object.keys(SORT_FIELDS)).default('huge'))
    .option('-n, --top <count>', `how many to list (default: ${DEFAULT_ROWS}, or all as JSON)`, integerIn(1, 1e7))
    .addOption(new Option('-a, --all', 'list every process').conflicts('top'))
    .option('--json', 'print JSON')
    .addHelpText('after', '\nANON HUGE, SHMEM and FILE are on huge pages. COVERAGE is their share of RSS.')
    .addHelpText('after', examples('hugepages ps', 'sudo hugepages ps --sort rss --top 5'))
    .action(ps);
}
