import { expect } from 'vitest';
import { Kernel, KernelError } from '../../../lib/model';
import { Ledger } from './ledger';

const MOST_PROCESSES = 4;
/** Operations fall within this many huge pages of address space, after as many for hugetlb as HUGETLB_SLOTS. */
export const SLOTS = 12;
const HUGETLB_SLOTS = 1;

/** The errno of a call, if it fails. Anything else that it throws is a bug. */
function attempt(call) {
  try {
    call();
  } catch (error) {
    if (!(error instanceof KernelError)) throw error;
    return error.errno;
  }
}

/** Applies operations to a kernel, and to a ledger for each of its processes. */
export class Trial {
  actors = [];

  constructor(options, fragmentation) {
    this.kernel = new Kernel(options);
    this.slotPages = this.kernel.hugePageSize / this.kernel.pageSize;
    if (fragmentation) this.kernel.fragment(fragmentation);
    this.kernel.mount('tmp', 'within_size');
  }

  apply(operation) {
    if (this.actors.length === 0) this.#spawn();
    const actor = this.actors[operation.actor % this.actors.length];
    this[operation.op]({ ...operation, ...actor, ...this.#rangeOf(operation.range) });
    this.actors = this.actors.filter(({ process }) => process.alive);
  }

  verify() {
    this.kernel.checkInvariants();
    for (const { process, ledger } of this.actors) ledger.verify(process, this.kernel.pageSize);
  }

  /** A call that moves no data, so that the ledger has nothing to learn. */
  call({ process, address, length, call }) {
    attempt(() => call({ kernel: this.kernel, process, address, length }));
  }

  mmap({ process, ledger, start, count, address, length, isHugetlb, backing: wanted, isShort, isRead }) {
    const backing = isHugetlb ? 'hugetlb' : wanted;
    const filePages = isShort && ['memfd', 'tmpfs'].includes(backing) ? Math.ceil(count * 0.8) : count;
    const options = {
      address,
      backing,
      ...(backing === 'tmpfs' && { mount: 'tmp' }),
      ...(filePages < count && { fileSize: filePages * this.kernel.pageSize }),
    };
    if (!attempt(() => process.mmap(length, options))) ledger.map(start, count, backing, filePages);
    // Only a read of new memory meets the zero pages.
    if (isRead) attempt(() => process.read(address, length));
  }

  munmap({ process, ledger, start, count, address, length }) {
    if (!attempt(() => process.munmap(address, length))) ledger.unmap(start, count);
  }

  mremap({ process, ledger, start, count: wanted, address, isHugetlb, to, moves }) {
    const { pageSize } = this.kernel;
    const mapping = process.mappings().find((each) => each.start <= address && address < each.end);
    const target = this.#rangeOf(to);
    if (!mapping || isHugetlb || target.isHugetlb) return;
    const count = Math.min(wanted, (mapping.end - address) / pageSize);
    const errno = attempt(() =>
      process.mremap(address, count * pageSize, target.length, moves ? target.address : undefined),
    );
    if (!errno) return ledger.remap(start, count, moves ? target.start : start, target.count);
    // A move that runs out of memory has already cleared its target, and cut off what it was not to take.
    if (errno !== 'ENOMEM' || !moves) return;
    ledger.unmap(target.start, target.count);
    ledger.unmap(start + target.count, count - target.count);
  }

  /** Writes the parts of the range that can be written. */
  write({ process, ledger, address, length, value }) {
    const { pageSize } = this.kernel;
    for (const { start, end, protection } of process.mappings()) {
      const [from, to] = [Math.max(start, address), Math.min(end, address + length)];
      if (from >= to || protection !== 'rw' || !process.alive) continue;
      const errno = attempt(() => process.write(from, to - from, value));
      ledger.write(from / pageSize, (to - from) / pageSize, value, !errno);
    }
  }

  madvise({ process, ledger, start, count, address, length, advice }) {
    const errno = attempt(() => process.madvise(address, length, advice));
    // ENOMEM reports a hole, after the rest has been advised.
    ledger.advise(start, count, advice, !errno || errno === 'ENOMEM');
  }

  /** Resizes a file of its own, which the ledger does not follow, between a write to it and a check of what is left. */
  truncate({ process, length, value, to, between }) {
    const newBytes = this.#rangeOf(to).length;
    const descriptor = process.createFile(length, { backing: 'tmpfs', mount: 'tmp' });
    const address = process.mmap(length, { descriptor });
    const wasWritten = !attempt(() => process.write(address, length, value));
    attempt(() => between({ kernel: this.kernel, process, address, length }));
    if (!attempt(() => process.truncate(descriptor, newBytes)) && wasWritten) {
      const expected = Array.from({ length: length / this.kernel.pageSize }, (_, page) =>
        page * this.kernel.pageSize < newBytes ? value : 0,
      );
      expect([...process.contents(address, length)]).toEqual(expected);
    }
    this.kernel.checkInvariants();
    attempt(() => [process.munmap(address, length), process.close(descriptor)]);
  }

  fork({ process, ledger }) {
    if (this.actors.length === MOST_PROCESSES) return;
    attempt(() => this.actors.push({ process: process.fork(), ledger: ledger.fork() }));
  }

  #spawn() {
    const actor = { process: this.kernel.spawn(), ledger: new Ledger() };
    this.actors.push(actor);
    this.mmap({ ...actor, ...this.#rangeOf({ slot: -1 }) });
    const everything = { slot: 0, skew: 0, slots: SLOTS, extra: 0 };
    this.mmap({ ...actor, ...this.#rangeOf(everything), backing: 'anonymous' });
    this.mmap({ ...actor, ...this.#rangeOf({ ...everything, slot: SLOTS - 3, slots: 3 }), backing: 'tmpfs' });
  }

  /** `skew` and `extra` are in sixteenths of a huge page. */
  #rangeOf({ slot, skew, slots, extra }) {
    const { slotPages } = this;
    const isHugetlb = slot < 0;
    const start = slotPages * (isHugetlb ? 1 : 1 + HUGETLB_SLOTS + slot + skew / 16);
    const count = Math.max(slotPages * (isHugetlb ? HUGETLB_SLOTS : slots + extra / 16), 1);
    return { start, count, isHugetlb, address: start * this.kernel.pageSize, length: count * this.kernel.pageSize };
  }
}
