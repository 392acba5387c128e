import { type HostFiles, readParsed } from '../files/host-files';
import { type Counters, parseMeminfo } from '../parse/counters';

const NODES_FOLDER = '/sys/devices/system/node';

export interface NumaNode {
  node: number;
  meminfo: Counters;
}

export function nodePath(node: number): string {
  return `${NODES_FOLDER}/node${node}`;
}

/** Those that have memory. */
export function readNumaNodes(files: HostFiles): NumaNode[] {
  return files
    .list(NODES_FOLDER)
    .flatMap((name) => (/^node\d{1,9}$/.test(name) ? Number(name.slice('node'.length)) : []))
    .sort((a, b) => a - b)
    .flatMap((node) => {
      const meminfo = readParsed(files, `${nodePath(node)}/meminfo`, parseMeminfo);
      return meminfo && meminfo['MemTotal'] !== 0 ? { node, meminfo } : [];
    });
}
