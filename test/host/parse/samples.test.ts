// Public /proc files from many kernels. The figures in the tables were counted with awk.
import { readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { diagnose, parseBuddyinfo, parseMeminfo, parseSmaps, parseVmstat, readHost } from '../../../lib/host';
import { SIZE_FIELDS } from '../../../lib/host/parse/mapping';
import { totalsOf } from '../../../lib/host/process/processes';
import { sharedPath } from '../../support/paths';
import { THP, treeOf } from '../support/hosts';

const PLACES = {
  meminfo: '/proc/meminfo',
  vmstat: '/proc/vmstat',
  buddyinfo: '/proc/buddyinfo',
  version: '/proc/version',
  uname: '/sos_commands/kernel/uname_-a',
  thp_enabled: `${THP}/enabled`,
};

const read = (context, path) => readFileSync(sharedPath(context, 'samples', path), 'utf8');
const wordsOf = (text) =>
  text
    .trim()
    .split('\n')
    .map((line) => line.trim().split(/\s+/));

function samplesNamed(context, pattern) {
  const paths = readdirSync(sharedPath(context, 'samples'), { recursive: true });
  const found = paths.filter((path) => dirname(path) !== '.' && pattern.test(basename(path)));
  expect(found.length).toBeGreaterThan(3);
  return found.map((path) => [path, read(context, path)]);
}

function sampleTree(context, folder) {
  const names = readdirSync(sharedPath(context, 'samples', folder)).filter((name) => name in PLACES);
  return { root: treeOf(Object.fromEntries(names.map((name) => [PLACES[name], read(context, join(folder, name))]))) };
}

test('every line of every meminfo', (context) => {
  for (const [path, text] of samplesNamed(context, /^meminfo$/)) {
    const rows = wordsOf(text.slice(text.indexOf('MemTotal')));
    const expected = rows.map(([name, value, unit]) => [name.slice(0, -1), value * (unit ? 1024 : 1)]);
    expect(Object.entries(parseMeminfo(text)), path).toEqual(expected);
  }
});

test('every line of every vmstat', (context) => {
  for (const [path, text] of samplesNamed(context, /^vmstat$/)) {
    expect(Object.entries(parseVmstat(text)), path).toEqual(wordsOf(text).map(([name, value]) => [name, +value]));
  }
});

test('every line of every buddyinfo', (context) => {
  for (const [path, text] of samplesNamed(context, /^buddyinfo$/)) {
    const expected = wordsOf(text).map(([, node, , zone, ...counts]) => ({
      node: parseInt(node),
      zone,
      freeBlocks: counts.map(Number),
    }));
    expect(parseBuddyinfo(text), path).toEqual(expected);
  }
});

function entryByWords(entry) {
  const [[range, permissions, offset, device, inode], ...fields] = wordsOf(entry);
  const [start, end] = range.split('-').map((address) => BigInt(`0x${address}`));
  const name = entry.split('\n')[0].replace(/^(\S+ *){5}/, '');
  const mapping = { start, end, permissions, offset: BigInt(`0x${offset}`), device, inode: BigInt(inode), name };
  for (const [labelled, ...words] of fields) {
    const label = labelled.slice(0, -1);
    if (label in SIZE_FIELDS) mapping[SIZE_FIELDS[label]] = words[0] * 1024;
    else if (label === 'VmFlags') mapping.flags = words;
    else if (label === 'THPeligible') mapping.thpEligible = words[0] === '1';
    else (mapping.other ??= {})[label] = words.join(' ');
  }
  return mapping;
}

test('every line of every smaps', (context) => {
  for (const [path, text] of samplesNamed(context, /^smaps/)) {
    expect(parseSmaps(text), path).toStrictEqual(text.split(/^(?=[\da-f]+-)/m).map(entryByWords));
  }
});

test.for([
  ['3.x-goprocinfo/smaps', 178, 2088, 0, 0],
  ['4.x-procfs/smaps', 12, 29948, 0, 1940],
  ['4.x-procfs/smaps_rollup', 1, 29948, 0, 1940],
  ['5.4-ubuntu-hotsos/smaps', 54, 384880, 38912, 0],
  ['5.8-ubuntu-jc/smaps', 214, 13252, 0, 0],
  ['android-x86_64-libmeminfo/smaps', 2760, 250332, 16384, 0],
  ['android-x86_64-libmeminfo/smaps_short', 6, 32900, 8192, 0],
])('the totals of %s', ([path, count, ...kB], context) => {
  const mappings = parseSmaps(read(context, path));
  const { rssBytes, anonHugeBytes, swapBytes } = totalsOf(mappings);
  expect([mappings.length, rssBytes, anonHugeBytes, swapBytes]).toEqual([count, ...kB.map((size) => size * 1024)]);
});

test.for([
  ['4.14-ppc64le-64k-hwloc', '4.14.0-49.el7a.bz1553205.page_fault_hang.ppc64le', 0],
  ['5.15-arm64-4k-hwloc', '5.15.0-rc1-00005-g4c1b4a4d90b6-dirty', 38694912],
  ['5.4-ubuntu-hotsos', '5.4.0-99-generic', 38912],
  ['5.8-ubuntu-jc', '5.8.0-63-generic', 0],
  ['6.1-debian-hwloc', '6.1.0-13-amd64', 268288],
  ['6.17-arm64-4k-hwloc', '6.17.0-1014-nvidia', 0],
])('the release and huge memory of %s', ([folder, kernelRelease, kB], context) => {
  expect(readHost(sampleTree(context, folder))).toMatchObject({ kernelRelease, meminfo: { AnonHugePages: kB * 1024 } });
});

test.for([
  ['ppc64-nothp-hwloc', 'no', ['no-thp']],
  ['s390x-nothp-hwloc', 'no', ['no-thp']],
  ['embedded-odd-gopsutil', 'no', ['no-thp']],
  ['pre3.8-telegraf', 'unknown', ['sysfs-missing', 'high-fallback', 'defrag-stalls']],
  ['6.1-debian-hwloc', 'unknown', ['sysfs-missing']],
  ['5.4-ubuntu-hotsos', 'yes', []],
])('the diagnosis of %s', ([folder, verdict, codes], context) => {
  const diagnosis = diagnose(sampleTree(context, folder));
  expect([diagnosis.verdict, diagnosis.findings.map(({ code }) => code)]).toEqual([verdict, codes]);
});
