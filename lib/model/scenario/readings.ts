// The steps that look at the machine, and report what they find.
import { KiB } from '../../common/sizes';
import type { Kernel } from '../kernel/kernel';
import type { Process } from '../kernel/process';
import { exploreLocking, type LockingReport } from '../locking/explore';
import type { LockingProtocol } from '../locking/protocols';
import { KernelError } from '../terms/errors';
import { Tlb, type TlbEstimate, type WorkingSet } from '../tlb/tlb';
import type { Range } from './regions';
import type { Readings } from './types';

const PROC_FILES = ['smaps', 'meminfo', 'vmstat', 'buddyinfo'] as const;

/** A file of /proc, or else of the sysfs tree. */
export function show(kernel: Kernel, process: Process, file: string): string {
  const name = PROC_FILES.find((each) => each === file);
  if (name === undefined) return kernel.readSysfs(file);
  return name === 'smaps' ? process.smaps() : kernel[name]();
}

export function follow(kernel: Kernel, process: Process, address: number, split?: boolean): Readings['page'] {
  const frame = process.followPage(address, { split });
  if (frame === undefined) throw new KernelError('EFAULT', 'no page is present there');
  const page = kernel.page(frame);
  return { frame, ...page, headRefcount: kernel.page(page.head).refcount };
}

/** Explores the races of a walk that finds the PMD as it is now. */
export function walk(process: Process, address: number, protocol?: LockingProtocol): LockingReport {
  const start = process.pmdAt(address);
  if (start === undefined) throw new KernelError('EFAULT', 'the PMD is empty, so there is nothing to walk');
  return exploreLocking({ protocol, start });
}

/** For accesses spread evenly over what is resident in a region. */
export function estimateTlb(
  kernel: Kernel,
  process: Process,
  { address, length }: Range,
  { host, pattern }: Pick<WorkingSet, 'host' | 'pattern'>,
): TlbEstimate {
  let [smallBytes, hugeBytes] = [0, 0];
  for (const { start, rssKb, anonHugeKb, shmemPmdKb, hugetlbKb } of process.mappings()) {
    if (start < address || start >= address + length) continue;
    smallBytes += (rssKb - anonHugeKb - shmemPmdKb) * KiB;
    hugeBytes += (anonHugeKb + shmemPmdKb + hugetlbKb) * KiB;
  }
  const tlb = new Tlb({ pageBytes: kernel.pageSize, hugePageBytes: kernel.hugePageSize });
  return tlb.estimate({ smallBytes, hugeBytes, host, pattern });
}
