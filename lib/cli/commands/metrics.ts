import type { Command } from 'commander';
import { formatFamilies } from '../../host/metrics/exposition';
import { metricFamilies } from '../../host/metrics/metrics';
import { addPid, examples } from '../input/arguments';
import { addSourceOptions, type SourceFlags, sourceFrom } from '../input/host-source';
import { printJson } from '../output/terminal';

export function addMetrics(program: Command): void {
  addSourceOptions(program.command('metrics'))
    .description('print THP counters and settings for Prometheus')
    .option('--pid <pid>', "add a process's coverage; may be repeated", addPid)
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      examples(
        'hugepages metrics > thp.tmp && mv thp.tmp textfile_collector/thp.prom',
        'hugepages metrics --pid $(pgrep -n node)',
      ),
    )
    .action((flags: SourceFlags & { pid?: number[]; json?: boolean }) => {
      const families = metricFamilies({ ...sourceFrom(flags), pids: flags.pid });
      if (flags.json) printJson({ metrics: families });
      else process.stdout.write(formatFamilies(families));
    });
}
