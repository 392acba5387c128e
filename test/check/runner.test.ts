import { afterAll, beforeEach, expect, it } from 'vitest';
import { Runner } from '../../lib/check/running/runner';
import { advise, hugeSteps, map, needHugePages, write } from './support';

let runner;
beforeEach((context) => {
  needHugePages(context);
  runner ??= new Runner();
});
afterAll(() => runner?.close());

const last = async (...steps) => (await runner.run({ steps })).at(-1);
const small = [map, advise('nohugepage')];

it('reports each mapping with its bounds, sizes and advice', async () => {
  const observed = await last(map, advise('hugepage', { length: '2M' }), advise('nohugepage', { offset: '2M' }), write);
  const common = { region: 'a', rssKb: 2048, shmemPmdKb: 0, swapKb: 0 };
  expect(observed).toMatchObject({ rssKb: 4096, anonHugeKb: 2048, vmas: 2 });
  expect(observed.mappings).toEqual([
    { ...common, start: 0, end: 2 ** 21, anonHugeKb: 2048, thpEligible: true, advice: 'hg' },
    { ...common, start: 2 ** 21, end: 2 ** 22, anonHugeKb: 0, thpEligible: false, advice: 'nh' },
  ]);
  expect(observed.counters.thp_fault_alloc).toBeGreaterThanOrEqual(1);
});

it('skews a region off the boundary, and gives regions no neighbour', async () => {
  expect((await last({ ...map, skew: 4096 }, advise('hugepage'), write)).anonHugeKb).toBe(2048);
  expect((await last(map, { ...map, region: 'b' })).mappings.map(({ region }) => region)).toEqual(['a', 'b']);
});

it('stops at the first bad page, and carries on with the next step', async () => {
  const steps = [...small, { op: 'munmap', region: 'a', offset: '1M', length: 4096 }, write, advise('dontneed')];
  const [, , , stopped, advised] = await runner.run({ steps });
  expect(stopped).toMatchObject({ error: 'SIGSEGV', rssKb: 1024 });
  expect(advised).toMatchObject({ error: 'ENOMEM', rssKb: 0 });
  expect((await last({ ...map, backing: 'memfd', fileSize: '1M' }, write)).error).toBe('SIGBUS');
});

it('takes steps in the child that was forked last', async () => {
  const inChild = { ...write, length: '1M', in: 'child' };
  const observed = await runner.run({
    steps: [...small, { op: 'fork' }, inChild, { op: 'fork' }, { op: 'reap' }, { op: 'reap' }],
  });
  expect(observed.slice(2).map(({ childMappings }) => childMappings?.[0].rssKb)).toEqual([0, 1024, 0, 1024, undefined]);
  expect(observed.map(({ rssKb }) => rssKb)).toEqual(Array(7).fill(0));
});

it('writes the same byte of a page wherever the span starts', async (context) => {
  const zeroed = (offset) =>
    last(...hugeSteps, { ...write, offset, length: 1, value: 0 }, advise('free', { length: 4096 }));
  const aligned = await zeroed(8192);
  context.skip(aligned.rssKb === 4096, 'a split keeps zero-filled pages on this kernel');
  expect((await zeroed(8192 + 100)).rssKb).toBe(aligned.rssKb);
});

it('follows memory that mremap moves', async () => {
  const { mappings } = await last(...hugeSteps, { op: 'mremap', region: 'a', offset: '2M', to: 'b', size: '4M' });
  expect(mappings).toMatchObject([
    { region: 'a', end: 2 ** 21, anonHugeKb: 2048 },
    { region: 'b', end: 2 ** 22, anonHugeKb: 2048 },
  ]);
});

it('resizes a file through a moved region, and from a child that inherited it', async () => {
  const file = [{ ...map, backing: 'memfd' }, write, { op: 'mremap', region: 'a', to: 'b' }, { op: 'fork' }];
  const shrunk = [...file, { op: 'truncate', region: 'b', size: '1M', in: 'child' }];
  expect(await last(...shrunk, { ...write, region: 'b' })).toMatchObject({ rssKb: 1024, error: 'SIGBUS' });
  expect((await last(...shrunk, { op: 'fadvise', region: 'a', advice: 'willneed' })).error).toBeUndefined();
});

it('starts each scenario in a new process', async () => {
  expect((await last({ op: 'prctl', thp: 'disable' }, ...hugeSteps)).anonHugeKb).toBe(0);
  expect((await last(...hugeSteps)).anonHugeKb).toBe(4096);
});

it.each([
  [{ settings: { enabled: 'never' }, steps: [] }, /needs enabled=never, and here it is \w+/],
  [{ boot: 'transparent_hugepage=never', steps: [] }, /command line/],
  [{ machine: { pageSize: '64K' }, steps: [] }, /pages of 64 KiB/],
  [{ machine: { memory: '4M' }, steps: hugeSteps }, /short of memory/],
  [{ steps: [{ ...map, size: '1T' }] }, /available memory/],
  [{ steps: [{ op: 'set', knob: 'enabled', value: 'never' }] }, /whole system/],
  [{ steps: [{ op: 'khugepaged' }] }, /daemon/],
])('skips %j', async (scenario, reason) => {
  await expect(runner.run(scenario)).rejects.toMatchObject({
    code: 'ERR_HUGEPAGES_SKIPPED',
    message: expect.stringMatching(reason),
  });
});

it('hands the steps that need privilege to a controller, in their turn', async (context) => {
  const calls = [];
  const controlled = new Runner({
    refuse: () => undefined,
    prepare: () => void calls.push('prepare'),
    perform: ({ op }, { start, end }) => (calls.push(`${op} ${start % 2n ** 21n} ${end - start}`), 'EBUSY'),
    mountPath: () => '',
    restore: () => void calls.push('restore'),
  });
  context.onTestFinished(() => controlled.close());
  const observed = await controlled.run({
    steps: [map, { op: 'split', region: 'a', offset: 4096, length: 8192 }, write],
  });
  expect(observed.map(({ error, rssKb }) => [error, rssKb])).toEqual([
    [undefined, 0],
    ['EBUSY', 0],
    [undefined, 4096],
  ]);
  expect(calls).toEqual(['prepare', 'split 4096 8192', 'restore']);
});
