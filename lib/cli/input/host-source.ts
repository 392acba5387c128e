import { type Command, Option } from 'commander';
import type { HostSource } from '../../host/files/host-files';
import { loadSnapshot } from '../../host/snapshot/format';

export interface SourceFlags {
  snapshot?: string;
  root?: string;
}

/** Adds the options with which a command reads another host than this one. */
export function addSourceOptions(command: Command): Command {
  return command
    .addOption(new Option('--snapshot <file>', 'read a saved snapshot, not this machine').conflicts('root'))
    .option('--root <dir>', 'read a copy of /proc and /sys, such as a sosreport');
}

export function sourceFrom({ snapshot, root }: SourceFlags): HostSource {
  return snapshot === undefined ? { root } : { snapshot: loadSnapshot(snapshot) };
}
