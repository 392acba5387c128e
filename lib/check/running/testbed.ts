import { release } from 'node:os';
import { HugePagesError } from '../../common/errors';
import { KiB } from '../../common/sizes';
import { roomBytes } from '../../host/machine/cgroup';
import { liveFiles } from '../../host/files/host-files';
import { hostOf } from '../../host/machine/host';
import { sizeFolders } from '../../host/files/knobs';
import { THP_FOLDER } from '../../host/machine/policy';
import { COMPARED_COUNTERS, SMAPS_LINES } from '../judging/fields';
import type { Geometry } from './layout';

/** The machine that scenarios run on. */
export interface Testbed extends Geometry {
  release: string;
  /** The text of each file of the THP tree, statistics apart, by its path there. */
  sysfs: ReadonlyMap<string, string>;
  /** The compared counters and fields of a mapping that this kernel lacks. */
  absent: readonly string[];
  /** The names in /proc/vmstat, in the stats folder of the PMD size, and in smaps and meminfo. */
  names: Record<'counters' | 'sizeCounters' | 'procFields', ReadonlySet<string>>;
  swapBytes: number;
  availableBytes: number;
}

/** What a file is set to: the bracketed word of `always [madvise] never`, or else its text. */
export function settingIn(text: string): string {
  return /\[(.+)\]/.exec(text)?.[1] ?? text.trim();
}

function readSysfs(): Map<string, string> {
  const folders = [
    THP_FOLDER,
    `${THP_FOLDER}/khugepaged`,
    ...sizeFolders(liveFiles, THP_FOLDER).map(({ path }) => path),
  ];
  const paths = folders.flatMap((folder) => liveFiles.list(folder).map((name) => `${folder}/${name}`));
  return new Map(
    paths.flatMap((path) => {
      const text = liveFiles.read(path);
      return text === undefined ? [] : [[path.slice(THP_FOLDER.length + 1), text]];
    }),
  );
}

function readNames(vmstat: object, meminfo: object, hugePageBytes: number): Testbed['names'] {
  const smapsFields = liveFiles.read('/proc/self/smaps')?.match(/^\w+(?=:)/gm) ?? [];
  return {
    counters: new Set(Object.keys(vmstat)),
    sizeCounters: new Set(liveFiles.list(`${THP_FOLDER}/hugepages-${hugePageBytes / KiB}kB/stats`)),
    procFields: new Set([...smapsFields, ...Object.keys(meminfo)]),
  };
}

function absentFields({ counters, procFields }: Testbed['names']): string[] {
  const absentLines = Object.entries(SMAPS_LINES).filter(([, line]) => !procFields.has(line));
  return [...absentLines.map(([field]) => field), ...COMPARED_COUNTERS.filter((name) => !counters.has(name))];
}

export function readTestbed(): Testbed {
  const { pageSizeBytes, settings, meminfo = {}, vmstat, cgroup } = hostOf(liveFiles);
  if (pageSizeBytes === undefined || settings.pmdSizeBytes === undefined || vmstat === undefined) {
    const missing = vmstat === undefined ? '/proc/vmstat' : `${THP_FOLDER}/hpage_pmd_size`;
    const cause = 'the kernel has no transparent huge pages, or this container hides them';
    throw new HugePagesError('ERR_HUGEPAGES_UNSUPPORTED', `cannot read ${missing}: ${cause}`);
  }
  const names = readNames(vmstat, meminfo, settings.pmdSizeBytes);
  return {
    release: release(),
    pageBytes: pageSizeBytes,
    hugePageBytes: settings.pmdSizeBytes,
    sysfs: readSysfs(),
    absent: absentFields(names),
    names,
    swapBytes: meminfo['SwapTotal'] ?? 0,
    availableBytes: Math.min(meminfo['MemAvailable'] ?? Infinity, cgroup ? roomBytes(cgroup) : Infinity),
  };
}
