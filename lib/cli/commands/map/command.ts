import type { Command } from 'commander';
import { knownTotalsOf } from '../../../host/process/totals';
import { examples } from '../../input/arguments';
import { addSourceOptions, type SourceFlags } from '../../input/host-source';
import { printJson } from '../../output/terminal';
import { printMap } from './print';
import { readMap } from './read';

interface MapFlags extends SourceFlags {
  all?: boolean;
  json?: boolean;
}

function map(target: string, flags: MapFlags): void {
  const memoryMap = readMap(target, flags);
  const totals = knownTotalsOf([...memoryMap.mappings, ...(memoryMap.loose ?? [])]);
  const { mappings, ...about } = memoryMap;
  if (flags.json) printJson({ ...about, totals, mappings });
  else printMap(memoryMap, totals, flags.all === true);
}

export function addMap(program: Command): void {
  addSourceOptions(program.command('map'))
    .description("show which of a process's blocks are huge, and why the others are not")
    .argument('<pid|file>', 'a process, or a saved smaps file (- is standard input)')
    .option('-a, --all', 'list small and empty mappings too')
    .option('--json', 'print JSON, with every mapping')
    .addHelpText('after', examples('hugepages map $(pgrep -n node)', 'hugepages map smaps.txt'))
    .action(map);
}
