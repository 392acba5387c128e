import type { Command } from 'commander';
import { formatBytes } from '../../common/sizes';
import { printable } from '../../common/text';
import { snapshot } from '../../host/snapshot/take';
import { addPid, examples } from '../input/arguments';
import { addSourceOptions, type SourceFlags, sourceFrom } from '../input/host-source';
import { print, printJson } from '../output/terminal';
import { saveFile } from '../output/save-file';

interface SnapshotFlags extends SourceFlags {
  pid?: number[];
  processes: boolean;
  force?: boolean;
  json?: boolean;
}

function takeSnapshot(file: string | undefined, flags: SnapshotFlags): void {
  const taken = snapshot({ ...sourceFrom(flags), processes: flags.processes, pids: flags.pid });
  if (file === undefined || file === '-') return printJson(taken);
  const text = `${JSON.stringify(taken, undefined, 2)}\n`;
  saveFile(file, text, flags.force === true);
  const saved = { file, files: Object.keys(taken.files).length, bytes: Buffer.byteLength(text) };
  if (flags.json) printJson(saved);
  else print(`Saved ${saved.files} files of /sys and /proc in ${printable(file)} (${formatBytes(saved.bytes)}).`);
}

export function addSnapshot(program: Command): void {
  addSourceOptions(program.command('snapshot'))
    .description("save the host's huge page state as one JSON file")
    .argument('[file]', 'where to save it (default: standard output)')
    .option('--pid <pid>', 'include all that doctor and map need of a process; may be repeated', addPid)
    .option('--no-processes', 'leave out the names and totals of processes')
    .option('-f, --force', 'replace the file if it exists')
    .option('--json', 'with a file, report what was saved as JSON')
    .addHelpText('after', examples('hugepages snapshot host.json', 'hugepages doctor --snapshot host.json'))
    .action(takeSnapshot);
}
