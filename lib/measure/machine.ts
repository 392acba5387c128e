import { cpus, freemem, machine, release } from 'node:os';
import { HugePagesError } from '../common/errors';
import { formatBytes, GiB, KiB, MiB } from '../common/sizes';
import { roomBytes } from '../host/machine/cgroup';
import { type HostFiles, liveFiles } from '../host/files/host-files';
import type { Host } from '../host/machine/host';
import type { Machine } from './result';

export const LEAST_SIZE_BYTES = 8 * MiB;
/** The largest ArrayBuffer that Node 20 takes from an addon. */
export const MOST_SIZE_BYTES = 4 * GiB;
const DEFAULT_SIZE_BYTES = GiB;

/** arm64 has no processor flag for it, so there the firmware's name for the machine decides. */
export function isVirtual(files: HostFiles): boolean {
  const flags = /^flags\s*:.*/m.exec(files.read('/proc/cpuinfo') ?? '')?.[0];
  if (flags !== undefined) return /\bhypervisor\b/.test(flags);
  const product = ['sys_vendor', 'product_name'].map((name) => files.read(`/sys/class/dmi/id/${name}`)).join(' ');
  const known = /qemu|kvm|vmware|xen|parallels|virtual|openstack|google compute|amazon ec2/i;
  return (known.test(product) && !/\.metal/.test(product)) || files.read('/sys/hypervisor/type') !== undefined;
}

export function describeMachine({ pageSizeBytes = 4 * KiB, settings }: Host): Machine {
  return {
    cpu: cpus()[0]?.model.trim() || machine(),
    kernel: release(),
    node: process.versions.node,
    virtual: isVirtual(liveFiles),
    pageBytes: pageSizeBytes,
    // A PMD covers one page of 8-byte entries.
    hugePageBytes: settings.pmdSizeBytes ?? pageSizeBytes ** 2 / 8,
  };
}

/**
 * The bytes of a hugetlb pool that nobody has claimed, and that the cgroup allows.
 * Only a pool of the THP size makes a like-for-like comparison.
 */
export function freePoolBytes({ hugetlb }: Host, hugePageBytes: number): number {
  const {
    freePages = 0,
    reservedPages = 0,
    cgroup,
  } = hugetlb.find(({ sizeBytes }) => sizeBytes === hugePageBytes) ?? {};
  return Math.min((freePages - reservedPages) * hugePageBytes, cgroup ? roomBytes(cgroup) : Infinity);
}

/** Where a cgroup allows less of that pool than is free. */
export function describePoolLimit({ hugetlb }: Host, hugePageBytes: number): string | undefined {
  const { freePages = 0, cgroup } = hugetlb.find(({ sizeBytes }) => sizeBytes === hugePageBytes) ?? {};
  if (!cgroup || roomBytes(cgroup) >= freePages * hugePageBytes) return undefined;
  return `${cgroup.path} allows only ${formatBytes(roomBytes(cgroup))} more of the hugetlb pool, so hugetlb is left out where it needs more.`;
}

function powerOfTwoBelow(value: number): number {
  return 2 ** Math.floor(Math.log2(value));
}

/** The largest working set, a power of two. Small and huge pages hold one each at the same time. */
export function chooseSize(host: Host, hugePageBytes: number, askedBytes?: number): number {
  const freeBytes = host.meminfo?.['MemAvailable'] ?? freemem();
  const cgroupBytes = host.cgroup ? roomBytes(host.cgroup) : Infinity;
  const room = Math.min(freeBytes, cgroupBytes);
  const leastBytes = Math.max(LEAST_SIZE_BYTES, hugePageBytes);
  // Unasked, take half of the room at most.
  const bytes = Math.max(leastBytes, powerOfTwoBelow(askedBytes ?? Math.min(DEFAULT_SIZE_BYTES, room / 4)));
  const neededBytes = 2.5 * bytes;
  if (neededBytes <= room) return bytes;
  const limit = cgroupBytes < freeBytes ? "the cgroup's limit leaves" : 'the machine has';
  throw new HugePagesError(
    'ERR_HUGEPAGES_NO_MEMORY',
    `a working set of ${formatBytes(bytes)} needs ${formatBytes(neededBytes)} free, and ${limit} ${formatBytes(room)}`,
  );
}
