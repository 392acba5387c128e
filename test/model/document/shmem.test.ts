import { describe, expect, it } from 'vitest';
import { KERNEL_VERSIONS } from '../../../lib/model';
import { errnoOf, HUGE, PAGE, testMachine } from '../machine';

const TMPFS = { backing: 'tmpfs', mount: 'm' };

/** Whether the file gives the last page of one and a half huge pages, and the first, a huge page. */
function hugeAtStartAndEnd({ map, pageAt, process }, options) {
  const address = map(2 * HUGE, { fileSize: 1.5 * HUGE, ...options });
  process.write(address);
  process.write(address + 1.5 * HUGE - PAGE);
  return [address, address + 1.5 * HUGE - PAGE].map((each) => pageAt(each).order === 9);
}

const POLICIES = [
  ['always', undefined, [true, true]],
  ['never', undefined, [false, false]],
  ['never', 'hugepage', [false, false]],
  ['within_size', undefined, [true, false]],
  ['within_size', 'hugepage', [true, true]],
  ['advise', undefined, [false, false]],
  ['advise', 'hugepage', [true, true]],
];

describe.each(KERNEL_VERSIONS)('tmpfs and shmem, on %s', (version) => {
  it.each(POLICIES)('huge=%s with advice %s gives huge pages inside the file and across its end: %j', (...row) => {
    const [policy, advice, expected] = row;
    const machine = testMachine(version);
    machine.kernel.mount('m', policy);
    expect(hugeAtStartAndEnd(machine, { ...TMPFS, advice })).toEqual(expected);
  });

  it.each(POLICIES)('shmem_enabled=%s with advice %s does the same for a memfd: %j', (policy, advice, expected) => {
    expect(hugeAtStartAndEnd(testMachine(version, { shmem_enabled: policy }), { backing: 'memfd', advice })).toEqual(
      expected,
    );
  });

  it('the default policy is never', () => {
    const { fill, huge } = testMachine(version);
    for (const backing of ['tmpfs', 'memfd']) fill(HUGE, { backing, advice: 'hugepage' });
    expect(huge()).toBe(0);
  });

  it('a remount to never breaks nothing up, and only stops more', () => {
    const { huge, kernel, map, process } = testMachine(version);
    kernel.mount('m', 'always');
    const address = map(3 * HUGE, TMPFS);
    process.write(address, HUGE);
    kernel.mount('m', 'never');
    process.write(address, 2 * HUGE);
    expect(huge()).toBe(HUGE);
    kernel.mount('m', 'always');
    process.write(address, 3 * HUGE);
    expect(huge()).toBe(2 * HUGE);
  });

  it.each(['sysv', 'memfd', 'shared'])('shmem_enabled governs %s memory, and no mounted tmpfs', (backing) => {
    const { fill, huge, kernel } = testMachine(version, { shmem_enabled: 'always' });
    kernel.mount('m', 'never');
    fill(HUGE, TMPFS);
    expect(huge()).toBe(0);
    fill(HUGE, { backing });
    expect(huge()).toBe(HUGE);
  });

  it.each([
    ['deny', 'always', 0],
    ['force', 'never', 2 * HUGE],
  ])('%s overrides every mount, even huge=%s', (mode, policy, expected) => {
    const { fill, huge, kernel } = testMachine(version, { shmem_enabled: mode });
    kernel.mount('m', policy);
    fill(HUGE, TMPFS);
    fill(HUGE, { backing: 'shared' });
    expect(huge()).toBe(expected);
  });

  it('deny and force are not policies of a mount', () => {
    const { kernel } = testMachine(version);
    for (const policy of ['deny', 'force']) expect(() => kernel.mount('m', policy)).toThrow(TypeError);
    expect(errnoOf(() => kernel.writeSysfs('shmem_enabled', 'madvise'))).toBe('EINVAL');
  });
});
