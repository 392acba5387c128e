// The arm64 prebuild at work: the allocator, register, doctor and check, on an emulated arm64 machine.
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { curatedSuite } from '../../lib/check/generating/suite';
import { AptError, arm64Kernel } from '../../tools/kernels/arm64';
import { runInGuest } from '../../tools/kernels/qemu';

const COVERAGE_CASES = [
  'coverage:inspect agrees with smaps, for each source',
  'coverage:addresses that have had small pages are huge when they are used again',
  'coverage:allocShared and Pool are huge',
];

/** What runs in each arm64 guest. Huge pages of 32 MiB are slow to emulate, so that guest does less. */
const ARM64_GUESTS = [
  {
    kernel: 'arm64-6.1',
    pageBytes: 2 ** 12,
    hugePageBytes: 2 ** 21,
    groups: ['basics', 'safety', ...COVERAGE_CASES],
    registerCases: ['wasm', 'buffers'],
    checkFlags: '--kernel 6.1 --count 10',
  },
  {
    kernel: 'arm64-16k',
    isOptional: true,
    pageBytes: 2 ** 14,
    hugePageBytes: 2 ** 25,
    groups: ['basics'],
    registerCases: [],
    checkFlags: '/job/few.json --kernel 6.12',
  },
];

const REGISTER = 'node --expose-gc -r hugepages/register';
const WITNESS = '-r ./test/register/witness.cjs';
const CASES = 'node --expose-gc --harmony-rab-gsab-transfer test/alloc/cases/run.cjs';
const CLI = 'node --max-opt=1 dist/cli/main.js';

/** Prints how much of a heap of about 100 MiB is on huge pages, and why register stood down if it did. */
const HEAP = `
  const { areIntact, makeObjects, rollup } = require('/repo/test/register/cases/support.cjs');
  const objects = makeObjects(800_000);
  const { reason } = require('/repo').stats().register;
  console.log(JSON.stringify({ hugeBytes: rollup('AnonHugePages'), intact: areIntact(objects), reason }));`;

/** Why apt cannot supply a kernel, or undefined once it is in the cache. */
function whyMissing(kernel) {
  try {
    arm64Kernel(kernel);
  } catch (error) {
    if (error instanceof AptError) return `apt cannot supply this kernel. ${error.message}`;
    throw error;
  }
}

describe.each(ARM64_GUESTS)('$kernel', (guest) => {
  const { kernel, isOptional, pageBytes, hugePageBytes, groups, registerCases, checkFlags } = guest;
  const commands = {
    allocator: `${CASES} ${groups.map((group) => `'${group}'`).join(' ')}`,
    heap: `${REGISTER} /job/heap.cjs`,
    ...Object.fromEntries(
      registerCases.map((name) => [name, `${REGISTER} ${WITNESS} test/register/cases/${name}.cjs`]),
    ),
    doctor: `${CLI} doctor`,
    check: `${CLI} check ${checkFlags} --json`,
  };
  const outputs = {};
  let skipReason;

  beforeEach(({ skip }) => skip(skipReason !== undefined, skipReason));
  beforeAll(async () => {
    skipReason = isOptional ? whyMissing(kernel) : undefined;
    if (skipReason) return;
    const sections = Object.entries(commands).map(
      ([name, command]) => `echo '== ${name}'; (set +e; ${command}; echo $?) 2>&1 | cat`,
    );
    const command = ['echo madvise > /sys/kernel/mm/transparent_hugepage/enabled', ...sections].join('\n');
    const few = curatedSuite({ pageBytes, hugePageBytes }).slice(0, 7);
    const files = { 'heap.cjs': HEAP, 'few.json': JSON.stringify(few) };
    let lines;
    for await (const line of runInGuest({ kernel, memoryMiB: 2048, command, files })) {
      if (line.startsWith('== ')) lines = outputs[line.slice(3)] = [];
      else lines.push(line);
    }
  });

  /** What a command printed. Its last line is its exit status, which must be 0. */
  function outputOf(name) {
    const text = outputs[name].slice(0, -1).join('\n');
    expect(outputs[name].at(-1), text).toBe('0');
    return text;
  }

  test("the allocator's cases pass", () => {
    const text = outputOf('allocator');
    expect(text).toMatch(/^(pass .*\n?)+$/);
    for (const group of groups) expect(text).toContain(`pass ${group.split(':')[0]}: `);
  });

  test("register puts V8's heap on huge pages of 2 MiB, and stands down for larger ones", () => {
    const { hugeBytes, intact, reason } = JSON.parse(outputOf('heap'));
    if (hugePageBytes === 2 ** 21) expect(hugeBytes, reason?.message).toBeGreaterThanOrEqual(64 * 2 ** 20);
    else expect(reason.message).toContain('32 MiB');
    expect(intact, 'whether the objects kept their values').toBe(true);
  });

  test.for(registerCases)('the case "%s" passes under register', (name) => expect(outputOf(name)).toBe(''));

  test('doctor gets huge pages, and knows their size', () => {
    expect(outputOf('doctor')).toMatch(new RegExp(`^Yes: .*arm64.*, ${hugePageBytes / 2 ** 20} MiB pages`, 's'));
  });

  test('check agrees', () => {
    const { host, counts, results } = JSON.parse(outputOf('check'));
    expect(results.filter(({ verdict }) => ['disagree', 'skipped'].includes(verdict))).toEqual([]);
    expect(host.release).toContain('arm64');
    expect(counts.agree).toBeGreaterThanOrEqual(7);
  });
});
