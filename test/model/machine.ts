import { onTestFinished } from 'vitest';
import { KiB } from '../../lib/common/sizes';
import { Kernel } from '../../lib/model';
import { total } from './support';

export { KiB, MiB } from '../../lib/common/sizes';
export { errnoOf, HUGE, PAGE } from './support';

/** The smallest kernel that boots with huge pages on, with one process. Its invariants are checked after the test. */
export function testMachine(version, settings = {}, options = {}) {
  const kernel = new Kernel({ version, memory: '512M', settings, ...options });
  const process = kernel.spawn();
  let nextAddress = kernel.hugePageSize;
  onTestFinished(() => kernel.checkInvariants());

  /** An aligned mapping with no neighbour. */
  const map = (size = kernel.hugePageSize, { advice, skew = 0, owner = process, ...rest } = {}) => {
    const address = owner.mmap(size, { address: nextAddress + skew, ...rest });
    nextAddress += (Math.ceil(size / kernel.hugePageSize) + 2) * kernel.hugePageSize;
    if (advice) owner.madvise(address, size, advice);
    return address;
  };
  /** The same, written all through. */
  const fill = (size = kernel.hugePageSize, options = {}) => {
    const address = map(size, options);
    (options.owner ?? process).write(address, size);
    return address;
  };
  /** An advised mapping whose first `bytes` are small pages: work for khugepaged. */
  const fillSmall = (size = kernel.hugePageSize, bytes = size) => {
    const address = map(size, { advice: 'nohugepage' });
    process.write(address, bytes);
    process.madvise(address, size, 'hugepage');
    return address;
  };
  /** What `work` adds to the counters. */
  const counting = (work) => {
    const before = kernel.counters();
    work();
    return Object.fromEntries(Object.entries(kernel.counters()).map(([name, value]) => [name, value - before[name]]));
  };
  const bytesOf = (field, owner = process) => total(owner, field) * KiB;
  return {
    kernel,
    process,
    map,
    fill,
    fillSmall,
    counting,
    rss: (owner) => bytesOf('rssKb', owner),
    huge: (owner) => bytesOf('anonHugeKb', owner) + bytesOf('shmemPmdKb', owner),
    swapped: (owner) => bytesOf('swapKb', owner),
    pageAt: (address, owner = process) => kernel.page(owner.followPage(address)),
    knob: (path) => Number(kernel.readSysfs(path)),
  };
}
