import { Kernel, type KernelOptions, type Process } from 'hugepages/model';
import { GiB } from '#lib/common/sizes';

/** Prepares a machine, and returns the part to time. That throws if the model has not done the work. */
export type Work = (bytes: number) => () => void;

const PAGE_BYTES = 4096;

function expectCount(what: string, found: number | undefined, expected: number): void {
  if (found !== expected) throw new Error(`${what}: expected ${expected}, but found ${found}`);
}

function machineFor(bytes: number, options: KernelOptions): { kernel: Kernel; process: Process; address: number } {
  const kernel = new Kernel({ memory: 2.5 * bytes, ...options });
  const process = kernel.spawn();
  return { kernel, process, address: process.mmap(bytes) };
}

export const faults: Work = (bytes) => {
  const { kernel, process, address } = machineFor(bytes, { settings: { enabled: 'never' } });
  return () => {
    process.write(address, bytes);
    expectCount('faults', kernel.counters()['pgfault'], bytes / PAGE_BYTES);
  };
};

/** A long write takes its plain faults in bulk. These each go the whole way, through the checks of a call. */
const singleFaults: Work = (bytes) => {
  const { kernel, process, address } = machineFor(bytes, { settings: { enabled: 'never' } });
  return () => {
    for (let offset = 0; offset < bytes; offset += PAGE_BYTES) process.write(address + offset);
    expectCount('faults', kernel.counters()['pgfault'], bytes / PAGE_BYTES);
  };
};

const forkAndCopy: Work = (bytes) => {
  const { kernel, process, address } = machineFor(bytes, { settings: { enabled: 'never' } });
  process.write(address, bytes);
  return () => {
    const child = process.fork();
    child.write(address, bytes);
    child.exit();
    expectCount('faults', kernel.counters()['pgfault'], (2 * bytes) / PAGE_BYTES);
  };
};

const collapse: Work = (bytes) => {
  const { kernel, process, address } = machineFor(bytes, { settings: { enabled: 'madvise' } });
  process.write(address, bytes);
  process.madvise(address, bytes, 'hugepage');
  return () => {
    kernel.runKhugepaged();
    expectCount('collapses', kernel.counters()['thp_collapse_alloc'], bytes / kernel.hugePageSize);
  };
};

const compact: Work = (bytes) => {
  const { kernel, process, address } = machineFor(bytes, { settings: { defrag: 'always' } });
  kernel.fragment();
  return () => {
    process.write(address, bytes);
    expectCount('huge faults', kernel.counters()['thp_fault_alloc'], bytes / kernel.hugePageSize);
  };
};

const swap: Work = (bytes) => {
  const { process, address } = machineFor(bytes, { memory: bytes / 2, swap: bytes, settings: { enabled: 'never' } });
  return () => {
    process.write(address, bytes);
    const [{ rssKb, swapKb } = { rssKb: 0, swapKb: 0 }] = process.mappings();
    expectCount('kB kept', rssKb + swapKb, bytes / 1024);
  };
};

export const WORKS: Record<string, Work> = {
  'small-page faults': faults,
  'the same, one in each call': singleFaults,
  'fork, copy on write, exit': forkAndCopy,
  'collapse by khugepaged': collapse,
  'huge faults that compact': compact,
  'faults that swap': swap,
};

/** Fills nearly all of a 64 GiB machine with small pages, which take the most to describe. */
export function fillLargeMachine(): void {
  const bytes = 63 * GiB;
  const { process, address } = machineFor(bytes, { memory: 64 * GiB, settings: { enabled: 'never' } });
  process.write(address, bytes);
  expectCount('kB resident', process.mappings()[0]?.rssKb, bytes / 1024);
}
