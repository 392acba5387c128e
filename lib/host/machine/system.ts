// The kernel's release, boot parameters, uptime and hugetlb pools.
import { KiB } from '../../common/sizes';
import { type HostFiles, present } from '../files/host-files';
import { readNumber, sizeFolders } from '../files/knobs';
import type { Pid } from '../process/smaps-file';
import { type CgroupLimit, readHugetlbLimit } from './cgroup';

/** Pages that are set aside for hugetlb, apart from THP. */
export interface HugetlbPool {
  sizeBytes: number;
  totalPages?: number;
  freePages?: number;
  /** Free, but promised to a mapping. */
  reservedPages?: number;
  surplusPages?: number;
  overcommitPages?: number;
  /** The tightest cgroup limit on the process's use of this pool. */
  cgroup?: CgroupLimit;
}

export interface BootParameter {
  name: string;
  value: string;
}

const HUGETLB_FOLDER = '/sys/kernel/mm/hugepages';

export function hugetlbPoolPath(sizeBytes: number): string {
  return `${HUGETLB_FOLDER}/hugepages-${sizeBytes / KiB}kB`;
}

export function readHugetlbPools(files: HostFiles, pid: Pid = 'self'): HugetlbPool[] {
  return sizeFolders(files, HUGETLB_FOLDER).map(({ sizeBytes, path }) =>
    present({
      sizeBytes,
      totalPages: readNumber(files, `${path}/nr_hugepages`),
      freePages: readNumber(files, `${path}/free_hugepages`),
      reservedPages: readNumber(files, `${path}/resv_hugepages`),
      surplusPages: readNumber(files, `${path}/surplus_hugepages`),
      overcommitPages: readNumber(files, `${path}/nr_overcommit_hugepages`),
      cgroup: readHugetlbLimit(sizeBytes, files, pid),
    }),
  );
}

/** Those about huge pages, in order: `hugepagesz`, `hugepages` and `thp_anon` may repeat. */
export function parseBootParameters(commandLine: string): BootParameter[] {
  const words: string[] = commandLine.match(/(?:[^\s"]|"[^"]{0,4096}"){1,4096}/g) ?? [];
  // What follows `--` goes to init.
  return words.slice(0, words.includes('--') ? words.indexOf('--') : undefined).flatMap((word) => {
    const [spelling = '', ...value] = word.replaceAll('"', '').split('=');
    const name = spelling.replaceAll('-', '_');
    return /^(transparent_hugepage|thp_|hugepage|default_hugepagesz|hugetlb)/.test(name)
      ? [{ name, value: value.join('=') }]
      : [];
  });
}

export function readBootParameters(files: HostFiles): BootParameter[] {
  return parseBootParameters(files.read('/proc/cmdline') ?? '');
}

/** gVisor gives itself away by a fixed build date, by its release, or by a field of meminfo that Linux spells otherwise. */
export function readSandbox(files: HostFiles): string | undefined {
  const version = `${files.read('/proc/version')} ${files.read('/proc/sys/kernel/osrelease')}`;
  const isGvisor =
    /Sun Jan 10 15:06:54 PST 2016|\d-gvisor\b/.test(version) || /^SwapCache:/m.test(files.read('/proc/meminfo') ?? '');
  return isGvisor ? 'gVisor' : undefined;
}

export function readKernelRelease(files: HostFiles): string | undefined {
  return (
    /^[ \t]*(\d+\.\d\S*)/m.exec(files.read('/proc/sys/kernel/osrelease') ?? '')?.[1] ??
    /Linux version (\S+)/.exec(files.read('/proc/version') ?? '')?.[1] ??
    /Linux \S+ (\d\S+)/.exec(files.read('/sos_commands/kernel/uname_-a') ?? '')?.[1]
  );
}

export function readUptimeSeconds(files: HostFiles): number | undefined {
  const seconds = /^[ \t]*(\d+\.\d+)\s/m.exec(files.read('/proc/uptime') ?? '')?.[1];
  return seconds === undefined ? undefined : Number(seconds);
}
