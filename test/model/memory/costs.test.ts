import { describe, expect, it } from 'vitest';
import { A, HUGE, mapped, PAGE, written } from '../support';

/** The time that `work` waits for clearing and copying, which the clock and the trace must show alike. */
function timeOf(kernel, work) {
  kernel.takeEvents();
  const [nowMs, clearAndCopyMs] = [kernel.nowMs, kernel.clearAndCopyMs];
  work();
  const ms = kernel.clearAndCopyMs - clearAndCopyMs;
  expect(kernel.nowMs - nowMs).toBeCloseTo(ms, 9);
  expect(kernel.takeEvents().reduce((sum, { durationMs = 0 }) => sum + durationMs, 0)).toBeCloseTo(ms, 9);
  return ms;
}

function firstTouchMs(options, length = 1) {
  const { kernel, process } = mapped(options);
  return timeOf(kernel, () => process.write(A, length));
}

const SMALL = { settings: { enabled: 'never' } };

describe('clearing and copying', () => {
  it('make the first touch of a huge page 512 times as slow, and filling it no slower', () => {
    expect(firstTouchMs({}) / firstTouchMs(SMALL)).toBeCloseTo(512);
    expect(firstTouchMs({}, HUGE)).toBeCloseTo(firstTouchMs(SMALL, HUGE), 9);
  });

  it.for([
    { backing: 'shared', settings: { shmem_enabled: 'always' } },
    { backing: 'hugetlb', hugetlbPages: 1 },
  ])('cost the same for a huge page of $backing memory', (options) => {
    expect(firstTouchMs(options)).toBe(firstTouchMs({}));
  });

  it('cost nothing for the zero page', () => {
    const { kernel, process } = mapped(SMALL);
    expect(timeOf(kernel, () => process.read(A, 4 * PAGE))).toBe(0);
  });

  it('after a fork, cover all of a huge page on 4.12 and one small page on 6.1', () => {
    const [whole, one] = ['4.12', '6.1'].map((version) => {
      const { kernel, process } = written({ version });
      process.fork();
      return timeOf(kernel, () => process.write(A));
    });
    expect(whole / one).toBeCloseTo(512);
  });

  it('in a collapse, delay the caller of MADV_COLLAPSE, and nobody when khugepaged does it', () => {
    const [asked, scanned] = [written(SMALL), written(SMALL)];
    const ms = timeOf(asked.kernel, () => asked.process.madvise(A, HUGE, 'collapse'));
    expect(ms).toBeGreaterThan(firstTouchMs({}));

    const { kernel, process } = scanned;
    const before = kernel.clearAndCopyMs;
    kernel.writeSysfs('enabled', 'madvise');
    process.madvise(A, HUGE, 'hugepage');
    kernel.runKhugepaged();
    expect(kernel.takeEvents().find(({ reason }) => reason === 'collapsed').durationMs).toBeCloseTo(ms, 9);
    expect(kernel.clearAndCopyMs).toBe(before);
  });
});

describe('a stall in the trace', () => {
  const stallsOf = (kernel) => kernel.takeEvents().filter(({ message }) => message.includes(' waits for '));

  it.for(['compaction', 'reclaim'])('names the process that waited for %s, and the times add up', (kind) => {
    const { kernel, process: parent } = mapped({ version: '6.1', size: 4 * HUGE });
    parent.madvise(A, 4 * HUGE, 'hugepage');
    const child = parent.fork();
    if (kind === 'compaction') kernel.fragment();
    else kernel.cache('1G');
    child.write(A, 4 * HUGE);
    const stalls = stallsOf(kernel);
    expect(stalls.map((stall) => stall.kind)).toContain(kind);
    for (const stall of stalls) expect(stall).toMatchObject({ pid: 2, message: expect.stringMatching(/^process 2 /) });
    expect(stalls.reduce((sum, { durationMs }) => sum + durationMs, 0)).toBeCloseTo(kernel.stallMs, 9);
  });

  it('names khugepaged, whose wait delays no program', () => {
    const { kernel, process } = mapped({ settings: { defrag: 'never' } });
    kernel.fragment();
    process.write(A);
    kernel.runKhugepaged();
    const [stall] = stallsOf(kernel);
    expect(stall.message).toMatch(/^khugepaged waits for direct compaction/);
    expect([stall.pid, stall.durationMs > 0, kernel.stallMs]).toEqual([undefined, true, 0]);
  });
});
