import { statSync } from 'node:fs';
import { type Command, Option } from 'commander';
import type { HostSource } from '../../host/files/host-files';
import { loadReport } from '../../host/snapshot/report-file';

export interface SourceFlags {
  snapshot?: string;
  root?: string;
}

/** Adds the options with which a command reads another host than this one. */
export function addSourceOptions(command: Command): Command {
  return command
    .addOption(new Option('--snapshot <file>', 'read a snapshot or pasted output, not this machine').conflicts('root'))
    .option('--root <dir>', 'read a copy of /proc and /sys, such as a sosreport');
}

export function isFile(path: string): boolean {
  try {
    return path === '-' || !statSync(path).isDirectory();
  } catch {
    return false; // The reader says what is wrong with it.
  }
}

export function sourceFrom({ snapshot, root }: SourceFlags): HostSource {
  const file = snapshot ?? (root !== undefined && isFile(root) ? root : undefined);
  return file === undefined ? { root } : { snapshot: loadReport(file) };
}
