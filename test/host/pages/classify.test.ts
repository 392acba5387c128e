import { openSync, closeSync } from 'node:fs';
import { expect, test } from 'vitest';
import { hostAddon } from '../../../lib/host/native';
import { classifyPages } from '../../../lib/host/pages/classify';
import { geometryOf } from '../../../lib/host/pages/geometry';
import { inferPages } from '../../../lib/host/pages/infer';
import { stripOf } from '../../../lib/host/pages/strip';
import { readMappings } from '../../../lib/host/process/smaps-file';
import { needLinux } from '../../support/needs';
import { startSubject } from '../support/subject';

const MiB = 2 ** 20;

function inferred(pid, start, end) {
  const pagemap = openSync(`/proc/${pid}/pagemap`, 'r');
  try {
    return inferPages(pagemap, start, end, readMappings(pid));
  } finally {
    closeSync(pagemap);
  }
}

test.for([
  ['the best way that the kernel has', classifyPages],
  ['pagemap and smaps', inferred],
])('finds each page through %s', async ([, classify], context) => {
  const { pid, start, end, blockBytes: block } = await startSubject(context);
  const page = geometryOf(readMappings(pid)).pageBytes;
  // Some kernels have no zero page to share, and give a read a page of its own, which smaps then counts.
  const { rssBytes } = readMappings(pid).find((mapping) => mapping.start === start);
  const { runs, exact } = classify(pid, start, end);
  expect(exact).toBe(true);
  expect(runs.map((run) => [Number(run.start - start), run.bytes, run.kind])).toEqual([
    [0, 2 * block, 'huge'],
    [2 * block, page, 'small'],
    [2 * block + page, 2 * block - page, 'empty'],
    [4 * block, page, rssBytes === 3 * block + page ? 'zero' : 'small'],
    [4 * block + page, block - page, 'empty'],
    [5 * block, block, 'huge'],
  ]);
  const inside = start + BigInt(page);
  expect(classify(pid, inside, inside + BigInt(page)).runs).toEqual([{ start: inside, bytes: page, kind: 'huge' }]);
});

test('the addon refuses wrong arguments', (context) => {
  needLinux(context);
  const { scanPagemap } = hostAddon();
  for (const args of [[], ['0', 0n, 1n], [0, 0, 1], [0, -1n, 1n], [0, 0n, 1n << 64n]]) {
    expect(() => scanPagemap(...args)).toThrow(TypeError);
  }
  expect(scanPagemap(-1, 0n, 4096n)).toBeLessThan(0);
});

test('a strip follows block boundaries, and joins blocks to fit', () => {
  let start = BigInt(3 * MiB);
  const runs = Object.entries({ small: 1, huge: 6, empty: 3, swapped: 1 }).map(([kind, size]) => {
    start += BigInt(size * MiB);
    return { start: start - BigInt(size * MiB), bytes: size * MiB, kind };
  });
  expect(stripOf(runs, 2 * MiB, 6).cells).toEqual(['small', 'huge', 'huge', 'huge', 'empty', 'swapped']);
  expect(stripOf(runs, 2 * MiB, 5)).toEqual({ cells: ['mixed', 'huge', 'swapped'], cellBytes: 4 * MiB });
});

test('without sysfs, the huge page size follows from the base page', () => {
  const mappings = [{ kernelPageSizeBytes: 2 * MiB, flags: ['ht'] }, { kernelPageSizeBytes: 65536 }];
  expect(geometryOf(mappings, undefined)).toEqual({ pageBytes: 65536, blockBytes: 512 * MiB });
});
