import type { HostFiles } from '../files/host-files';
import { readPrctl } from '../process/prctl';
import { readProcessName, readSummary } from '../process/processes';
import { readMappings } from '../process/smaps-file';
import { knownTotalsOf } from '../process/totals';
import { family, type MetricFamily, type Row } from './exposition';

/** @throws `ERR_HUGEPAGES_UNREADABLE` for a process that is gone or forbidden. */
export function processFamilies(files: HostFiles, pids: readonly number[]): MetricFamily[] {
  const processes = [...new Set(pids)].map((pid) => {
    // The rollup is far cheaper to read. Where that fails, reading smaps gives the cause.
    const summary = readSummary(files, pid);
    const totals = knownTotalsOf(summary?.length ? summary : readMappings(pid, files));
    return { labels: { pid, name: readProcessName(files, pid) ?? '' }, prctl: readPrctl(files, pid), ...totals };
  });
  const each = (valueOf: (process: (typeof processes)[number]) => Row[1]): Row[] =>
    processes.map((process) => [process.labels, valueOf(process)]);
  return [
    family(
      'process_resident_bytes',
      'Resident memory of the process.',
      each(({ rssBytes }) => rssBytes),
    ),
    family(
      'process_anonymous_bytes',
      'Its anonymous memory.',
      each(({ anonymousBytes }) => anonymousBytes),
    ),
    family(
      'process_huge_bytes',
      'Its memory on transparent huge pages of the PMD size.',
      processes.flatMap((process) =>
        (['anon', 'shmem', 'file'] as const).map((kind): Row => [
          { ...process.labels, kind },
          process[`${kind}HugeBytes`],
        ]),
      ),
    ),
    family(
      'process_coverage_ratio',
      'The share of its resident memory that is on huge pages.',
      each(({ coverage }) => coverage),
    ),
    family(
      'process_thp_enabled',
      'Whether its prctl allows huge pages.',
      each(({ prctl }) => prctl && prctl !== 'disabled'),
    ),
  ];
}
