// The real addon, in a process to which the host looks older, emptier or stricter.
import { spawnSync } from 'node:child_process';
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { needHugePages } from '../support/needs';
import { root } from '../support/paths';
import { runNode } from '../support/run';
import { sharedScratchFolder } from '../support/scratch';
import { evaluate, MiB, runCases } from './run';

const folder = sharedScratchFolder();
const LD_PRELOAD = join(folder, 'other-host.so');
const compiled = spawnSync('cc', ['-shared', '-fPIC', '-o', LD_PRELOAD, join(__dirname, 'other-host.c')]);
const THP = '/sys/kernel/mm/transparent_hugepage';
const ALL_PASS = /^((pass|skip) .*\n)+$/;

beforeEach((context) => {
  context.skip(compiled.error !== undefined, 'there is no C compiler');
  expect(String(compiled.stderr)).toBe('');
  needHugePages(context, { sizeBytes: 2 ** 21 });
});

const outcome = (env, size = 8 * MiB) =>
  evaluate(
    `const { bytes, residentBytes, hugeBytes, reasons } = inspect(alloc(${size}).fill(1));
    let strict = 'passed';
    try { alloc(${size}, { strict: true }); } catch (error) { strict = error.code; }
    return { bytes, residentBytes, hugeBytes, codes: reasons.map(({ code }) => code), fix: reasons[0]?.fix, strict };`,
    { LD_PRELOAD, ...env },
  );

test('an inherited prctl is named, and its fix works', () => {
  const { fix, ...rest } = outcome({ HOST_PRCTL: '1' });
  expect(rest).toMatchObject({
    residentBytes: 8 * MiB,
    hugeBytes: 0,
    codes: ['prctl'],
    strict: 'ERR_HUGEPAGES_UNAVAILABLE',
  });
  const check = `env -u HOST_PRCTL grep THP_enabled /proc/self/status`;
  const command = `unset HOST_PRCTL; ${fix.replace('node app.js', check)}`;
  const fixed = spawnSync('sh', ['-c', command], { env: { ...process.env, LD_PRELOAD, HOST_PRCTL: '1' } });
  expect(String(fixed.stdout)).toMatch(/THP_enabled:\s+1/);
});

test('where madvise gives EINVAL there is a working buffer, and the reason', (context) => {
  context.skip(!readFileSync(`${THP}/enabled`, 'utf8').includes('[madvise]'), 'this host needs no advice');
  const env = { HOST_FIRST_UNKNOWN_ADVICE: '14' };
  expect(outcome(env)).toMatchObject({ residentBytes: 8 * MiB, hugeBytes: 0, codes: ['no-thp'] });
  expect(runCases(['basics'], { LD_PRELOAD, ...env })).toMatch(ALL_PASS);
});

test('without sysfs there are still huge pages', () => {
  expect(outcome({ HOST_HIDE: '/sys/' })).toMatchObject({ hugeBytes: 8 * MiB, codes: [], strict: 'passed' });
});

test('without /proc there is a working buffer, and no proof', () => {
  expect(outcome({ HOST_HIDE: '/proc/' })).toMatchObject({
    codes: ['unreadable'],
    strict: 'ERR_HUGEPAGES_UNAVAILABLE',
  });
  expect(runCases(['basics'], { LD_PRELOAD, HOST_HIDE: '/proc/' })).toMatch(ALL_PASS);
});

test('without MADV_POPULATE_WRITE the pages are touched', () => {
  expect(outcome({ HOST_FIRST_UNKNOWN_ADVICE: '22' })).toMatchObject({ hugeBytes: 8 * MiB, strict: 'passed' });
});

test('without PAGEMAP_SCAN inspect is as exact', () => {
  expect(runCases(['coverage'], { LD_PRELOAD, HOST_NO_PAGEMAP_SCAN: '1' })).toMatch(ALL_PASS);
});

test('where a huge page is 512 MiB, 4 MiB is not rounded up to one', () => {
  writeFileSync(join(folder, 'hpage_pmd_size'), `${512 * MiB}\n`);
  const env = { HOST_HIDE: `${THP}/hpage_pmd_size`, HOST_FILES: folder };
  expect(outcome(env, 4 * MiB)).toMatchObject({
    residentBytes: 4 * MiB,
    hugeBytes: 0,
    codes: expect.arrayContaining(['too-small']),
  });
  const aligned = `return Number(inspect(alloc(512 << 20, { populate: false })).address % (512n << 20n))`;
  expect(evaluate(aligned, { LD_PRELOAD, ...env })).toBe(0);
  expect(runCases(['basics'], { LD_PRELOAD, ...env })).toMatch(ALL_PASS);
});

/** The environment that loads a copy of the addon, in which some symbols have other names of the same length. */
function withSymbolsRenamed(...renamings) {
  let addon = readFileSync(join(root, 'build/Release/hugepages.node'), 'latin1');
  for (const [from, to] of renamings) {
    expect(addon.includes(from), from).toBe(true);
    addon = addon.replaceAll(from, to);
  }
  mkdirSync(join(folder, 'build/Release'), { recursive: true });
  writeFileSync(join(folder, 'build/Release/hugepages.node'), addon, 'latin1');
  return { HUGEPAGES_PREBUILD: folder };
}

const NO_BACKING_STORES = ['15NewBackingStoreEPv', '15NotBackingStoreEPv'];

test("without V8's backing stores, runtime memory is advised in place, and strict still gets the addon's", () => {
  const env = withSymbolsRenamed(NO_BACKING_STORES);
  expect(outcome(env, 64 * MiB)).toMatchObject({ hugeBytes: 62 * MiB, codes: ['unaligned'], strict: 'passed' });
  const body = `const huge = [{ strict: true }, { source: 'memalign' }].map((options) => inspect(alloc(4 << 20, options)).hugeBytes);
    for (let round = 0; round < 30; round++) alloc(64 << 20, { source: round % 2 ? 'mmap' : 'memalign' }).fill(1);
    return { huge, peakBytes: process.resourceUsage().maxRSS * 1024 };`;
  const { huge, peakBytes } = evaluate(body, env);
  expect(huge).toEqual([4 * MiB, 4 * MiB]);
  expect(peakBytes).toBeLessThan(768 * MiB);
  expect(runCases(['basics', 'safety:memory that a worker sent away outlives the worker'], env)).toMatch(ALL_PASS);
});

test('where external buffers are forbidden too, strict is held to the huge pages that fit', () => {
  const env = withSymbolsRenamed(NO_BACKING_STORES, [
    'napi_create_external_arraybuffer',
    'napi_forbid_external_arraybuffer',
  ]);
  expect(outcome(env, 64 * MiB)).toMatchObject({ hugeBytes: 62 * MiB, codes: ['unaligned'], strict: 'passed' });
  expect(runCases(['basics'], { LD_PRELOAD, ...env })).toMatch(ALL_PASS);
});

test('under mlockall a small buffer costs little, a large one is huge, and its memory comes back', (context) => {
  context.skip(process.getuid() !== 0, 'only root may lock that much');
  const body = `const rss = process.memoryUsage.rss;
    stats();
    process.dlopen({ exports: {} }, ${JSON.stringify(LD_PRELOAD)});
    const start = rss();
    alloc(1000);
    const smallBytes = rss() - start, large = alloc(64 << 20), { hugeBytes } = inspect(large), before = rss();
    free(large);
    trim();
    fs.writeSync(1, JSON.stringify({ smallBytes, hugeBytes, returnedBytes: before - rss() }));
    // V8 aborts when it gives back a locked page, as it does on a normal exit.
    process.reallyExit(0);`;
  const { smallBytes, hugeBytes, returnedBytes } = evaluate(body);
  expect(smallBytes).toBeLessThan(16 * MiB);
  expect(hugeBytes).toBe(64 * MiB);
  expect(returnedBytes).toBeGreaterThan(48 * MiB);
});

test('running out of address space throws, and leaves the allocator usable', () => {
  const program = `const { alloc, free } = require('hugepages');
    const kept = [];
    try { for (;;) kept.push(alloc(2 ** 30, { populate: false })); } catch (error) { console.log(error.name, error.code); }
    kept.splice(0).forEach(free);
    setTimeout(gc, 1);
    setTimeout(() => (gc(), console.log(alloc(2 ** 30, { populate: false }).fill(7, 0, 9)[8])), 50);`;
  const { stdout, stderr } = spawnSync(
    'sh',
    ['-c', 'ulimit -v 6000000; exec "$0" --expose-gc -e "$1"', process.execPath, program],
    { cwd: root, encoding: 'utf8' },
  );
  expect(stdout + stderr).toBe('RangeError ERR_HUGEPAGES_NO_MEMORY\n7\n');
});

test('off Linux the memory is ordinary, and says why', () => {
  const program = `Object.defineProperty(process, 'platform', { value: 'darwin' });
    const { alloc, inspect } = require('hugepages');
    console.log(JSON.stringify(inspect(alloc(4 << 20).fill(1)).reasons));`;
  expect(JSON.parse(runNode(['-e', program]).stdout)).toEqual([
    { code: 'no-thp', message: expect.stringContaining('need Linux') },
  ]);
});
