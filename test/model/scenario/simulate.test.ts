import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { parseBuddyinfo, parseMeminfo, parseSmaps, parseVmstat } from '../../../lib/host';
import { explain, KERNEL_VERSIONS, parseScenario, simulate } from '../../../lib/model';
import { scenarioRule } from '../../../lib/model/scenario/format';
import { root } from '../../support/paths';
import { HUGE, MiB } from '../machine';
import { mmap } from './cases';

const write = { op: 'write', region: 'a' };
const run = (steps, fields = {}, options = {}) => simulate({ machine: { memory: '512M' }, ...fields, steps }, options);

describe('a scenario of version 1', () => {
  const scenario = parseScenario(readFileSync(join(__dirname, 'fixtures', 'scenario-v1.json')));

  it.each(KERNEL_VERSIONS)('still runs, on %s', (kernel) => {
    const observed = simulate(scenario, { kernel });
    // Before 6.1 a split leaves the pages looking idle, so khugepaged does not collapse them again.
    const collapsesAgain = !['4.12', '5.15'].includes(kernel);
    expect(observed.map(({ anonHugeKb }) => anonHugeKb / 2048).join('')).toBe(
      `000002222110${collapsesAgain ? '222221111111111' : '000000000000000'}`,
    );
    expect(observed.flatMap(({ error }, index) => (error ? [[index, error]] : []))).toEqual([
      [15, 'SIGSEGV'],
      [21, 'SIGBUS'],
    ]);
    expect(observed.at(-1)).toMatchObject({ rssKb: 4096, shmemPmdKb: 2048, vmas: 2, text: 'always madvise [never]\n' });
  });

  it('gives the same result each time, and is not changed by a run', () => {
    const copy = structuredClone(scenario);
    expect(explain(copy)).toEqual(explain(copy));
    expect(copy).toEqual(scenario);
  });
});

describe('simulate', () => {
  it('runs a step in the child, and reports its mappings with detail', () => {
    const steps = [mmap, write, { op: 'fork' }, { op: 'munmap', region: 'a', length: '2M', in: 'child' }];
    expect(run(steps, {}, { detail: true }).at(-1)).toMatchObject({
      mappings: [{ region: 'a', start: 0, end: 2 * HUGE, rssKb: 4096 }],
      childMappings: [{ region: 'a', start: HUGE, end: 2 * HUGE, rssKb: 2048 }],
    });
  });

  it('goes on after the out-of-memory killer, and swap keeps it away', () => {
    const steps = [{ ...mmap, size: '32M' }, write, write];
    const errors = (swap) => run(steps, { machine: { memory: '16M', swap } }).map(({ error }) => error);
    expect(errors(0)).toEqual([undefined, 'SIGKILL', 'ESRCH']);
    expect(errors('64M')).toEqual([undefined, undefined, undefined]);
  });

  it('maps hugetlb pages only from the reserve', () => {
    const steps = [{ ...mmap, backing: 'hugetlb' }];
    const errorWith = (hugetlbPages) => run(steps, { machine: { hugetlbPages } })[0].error;
    expect([errorWith(1), errorWith(2)]).toEqual(['ENOMEM', undefined]);
  });

  it('takes pages of 64 KiB, with huge pages of 512 MiB', () => {
    const steps = [{ ...mmap, size: '513M' }, write];
    expect(run(steps, { machine: { pageSize: '64K', memory: '8G' } })[1]).toMatchObject({
      rssKb: 513 * 1024,
      anonHugeKb: 512 * 1024,
    });
  });

  it('starts with the free lists that it is given', () => {
    const freeBlocks = [20_000, 0, 0, 0, 0, 0, 0, 0, 0, 1];
    const { counters } = run([mmap, write], { settings: { defrag: 'never' } }, { freeBlocks })[1];
    expect(counters).toMatchObject({ thp_fault_alloc: 1, thp_fault_fallback: 1 });
  });

  it('shows files that the host parsers read', () => {
    const shows = ['smaps', 'meminfo', 'vmstat', 'buddyinfo'].map((file) => ({ op: 'show', file }));
    const [smaps, meminfo, vmstat, buddyinfo] = run([mmap, write, ...shows]).flatMap(({ text }) => text ?? []);
    expect(parseSmaps(smaps)).toMatchObject([{ anonHugeBytes: 4 * MiB }]);
    expect(parseMeminfo(meminfo)).toMatchObject({ AnonHugePages: 4 * MiB });
    expect(parseVmstat(vmstat)).toMatchObject({ thp_fault_alloc: 2 });
    const blocks = parseBuddyinfo(buddyinfo).flatMap((zone) => zone.freeBlocks.map((count, order) => count << order));
    expect(blocks.reduce((sum, pages) => sum + pages) * 4096).toBe(parseMeminfo(meminfo).MemFree);
  });

  it.each([
    [{ op: 'set', knob: 'enabled', value: 'often' }, 'EINVAL'],
    [{ op: 'set', knob: 'nothing', value: 1 }, 'ENOENT'],
    [{ op: 'show', file: '../../../../etc/passwd' }, 'ENOENT'],
    [{ op: 'follow', region: 'a' }, 'EFAULT'],
    [{ op: 'walk', region: 'a' }, 'EFAULT'],
    [{ op: 'munmap', region: 'a', offset: 1 }, 'EINVAL'],
  ])('observes that %j fails with %s', (step, error) => {
    expect(run([mmap, step])[1].error).toBe(error);
  });

  it('refuses a setting that the kernel lacks, and says which was meant', () => {
    expect(() => run([], { settings: { max_ptes_none: 0 } })).toThrow(/did you mean khugepaged\/max_ptes_none/);
  });

  it.each([[{ kernel: '5.4' }], [{ overrides: {} }], [{ kernal: '6.1' }], [null]])(
    'refuses the options %j',
    (options) => {
      expect(() => run([], {}, options)).toThrow(/kernel|options/);
    },
  );
});

describe('explain', () => {
  it('places each event in its process and region', () => {
    const steps = [
      mmap,
      { ...mmap, region: 'b' },
      { op: 'fork' },
      { op: 'write', region: 'b', offset: '2M', in: 'child' },
    ];
    expect(explain({ steps })[3].events).toMatchObject([
      { kind: 'fault', in: 'child', region: 'b', offset: HUGE, bytes: HUGE, count: 1 },
    ]);
  });
});

describe('the manual', () => {
  const manual = readFileSync(join(root, 'docs', 'scenarios.md'), 'utf8');

  it('has a row for each op, with its fields and their choices', () => {
    for (const { then } of scenarioRule.schema.properties.steps.items.allOf) {
      const { op, ...fields } = then.properties;
      const row = manual.split('\n').findLast((line) => line.startsWith(`| \`${op.enum[0]}\` |`));
      for (const [name, { enum: choices = [] }] of Object.entries(fields)) {
        if (name === 'in' || name === 'note') continue;
        for (const word of [name, ...choices]) expect(row.replace('span', 'region offset length')).toContain(word);
      }
    }
  });
});
