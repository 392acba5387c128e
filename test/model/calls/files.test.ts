import { describe, expect, it } from 'vitest';
import { KERNEL_VERSIONS, simulate, validateScenario } from '../../../lib/model';
import { A, boot, bytesIn, errnoOf, HUGE, PAGE, reasons, total } from '../support';

/** A process that maps `mapBytes` of an open tmpfs file at `A`. */
function opened({ huge = 'always', fileBytes = HUGE, mapBytes = fileBytes, ...options } = {}) {
  const kernel = boot(options);
  kernel.mount('m', huge);
  const process = kernel.spawn();
  const descriptor = process.createFile(fileBytes, { backing: 'tmpfs', mount: 'm' });
  process.mmap(mapBytes, { address: A, descriptor });
  return { kernel, process, descriptor };
}

const shmemPages = (kernel) => Number(/^nr_shmem (\d+)/m.exec(kernel.vmstat())[1]);

describe.for(KERNEL_VERSIONS)('a file on %s', (version) => {
  it('gets huge pages under within_size only where it had grown before the fault', () => {
    const { process, descriptor } = opened({ version, huge: 'within_size', fileBytes: HUGE / 2, mapBytes: 2 * HUGE });
    process.write(A);
    expect(errnoOf(() => process.write(A + HUGE))).toBe('SIGBUS');
    process.truncate(descriptor, 2 * HUGE);
    process.write(A, 2 * HUGE);
    expect(process.mappings()).toMatchObject([{ rssKb: 4096, shmemPmdKb: 2048 }]);
  });

  it('loses what lay past a smaller size, for every process, and grows again with zeros', () => {
    const { process, descriptor } = opened({ version, fileBytes: 2 * HUGE });
    process.write(A, 2 * HUGE, 7);
    const child = process.fork();
    child.read(A, 2 * HUGE);
    child.truncate(descriptor, HUGE / 2);
    expect([process, child].map((each) => errnoOf(() => each.read(A + HUGE / 2)))).toEqual(['SIGBUS', 'SIGBUS']);
    process.truncate(descriptor, 2 * HUGE);
    expect([bytesIn(process, A, HUGE / 2), bytesIn(process, A + HUGE / 2, 1.5 * HUGE)]).toEqual([[7], [0]]);
  });

  it('takes any fadvise, which asks for no huge page', () => {
    const { kernel, process, descriptor } = opened({ version, huge: 'advise' });
    process.fadvise(descriptor, 0, 0, 'willneed');
    process.write(A, PAGE, 7);
    process.fadvise(descriptor, 0, 0, 'dontneed');
    expect([total(process, 'rssKb'), reasons(kernel, 'advice')]).toEqual([4, ['ignored', 'ignored']]);
  });
});

describe('truncate inside a huge page', () => {
  it('splits it at once, and frees the rest', () => {
    const { kernel, process, descriptor } = opened({ version: '6.12' });
    process.write(A);
    process.truncate(descriptor, 3 * PAGE);
    expect([shmemPages(kernel), kernel.counters().thp_split_page]).toEqual([3, 1]);
  });

  it('leaves it to memory pressure on 4.12', () => {
    const { kernel, process, descriptor } = opened({ version: '4.12' });
    process.write(A);
    process.truncate(descriptor, 3 * PAGE);
    expect(shmemPages(kernel)).toBe(512);
    kernel.reclaim(PAGE);
    expect(shmemPages(kernel)).toBe(3);
  });

  it('only zeroes the rest of a pinned one', () => {
    const { kernel, process, descriptor } = opened();
    process.write(A, HUGE, 7);
    process.pin(A);
    process.truncate(descriptor, PAGE);
    process.truncate(descriptor, HUGE);
    expect([shmemPages(kernel), ...process.contents(A, 2 * PAGE)]).toEqual([512, 7, 0]);
  });
});

describe('a descriptor', () => {
  it('keeps the pages without a mapping, until the last process closes it', () => {
    const { kernel, process, descriptor } = opened();
    process.write(A, PAGE, 7);
    process.munmap(A, HUGE);
    const child = process.fork();
    process.close(descriptor);
    expect(errnoOf(() => process.truncate(descriptor, 0))).toBe('EBADF');
    expect(bytesIn(child, child.mmap(PAGE, { descriptor }), PAGE)).toEqual([7]);
    child.exit();
    expect(shmemPages(kernel)).toBe(0);
  });

  it('is refused beside a backing, and for a size past the address space', () => {
    const { process, descriptor } = opened();
    expect(() => process.mmap(PAGE, { descriptor, backing: 'memfd' })).toThrow(/"backing" must be left out/);
    expect(errnoOf(() => process.truncate(descriptor, 2 ** 50))).toBe('EFBIG');
  });
});

describe('in a scenario', () => {
  const file = { op: 'mmap', region: 'a', size: '8K', backing: 'memfd' };
  const errors = (steps) => simulate({ steps }).map(({ error }) => error ?? 'ok');

  it('a moved region has the file of its source', () => {
    const steps = [file, { op: 'mremap', region: 'a', to: 'b' }, { op: 'truncate', region: 'b', size: '4K' }];
    expect(errors([...steps, { op: 'read', region: 'b' }])).toEqual(['ok', 'ok', 'ok', 'SIGBUS']);
  });

  it('a child lacks a file that was made after the fork', () => {
    const advice = { op: 'fadvise', region: 'a', advice: 'normal' };
    expect(errors([{ op: 'fork' }, file, advice, { ...advice, in: 'child' }])).toEqual(['ok', 'ok', 'ok', 'EBADF']);
  });

  it.for(['anonymous', 'shared', 'sysv', 'hugetlb'])('%s memory has no file to truncate', (backing) => {
    const steps = [
      { ...file, backing },
      { op: 'truncate', region: 'a', size: 0 },
    ];
    expect(() => validateScenario({ steps })).toThrow(/steps\[1\]\.region.*"memfd" or "tmpfs"/);
  });
});
