// The allocator's own cases, under conditions that a host's tests may not bring about.
import { beforeAll, describe, expect, test } from 'vitest';
import { SERIES } from '../../tools/kernels/debian';
import { runInGuest } from '../../tools/kernels/qemu';

const set = (knob, value) => `echo ${value} > /sys/kernel/mm/transparent_hugepage/${knob}`;
const hugetlbPool = (pages) => `echo ${pages} > /proc/sys/vm/nr_hugepages`;

const SMALL_CGROUP = `
  echo +memory > /sys/fs/cgroup/cgroup.subtree_control
  mkdir /sys/fs/cgroup/small
  echo 256M > /sys/fs/cgroup/small/memory.max
  echo 0 > /sys/fs/cgroup/small/cgroup.procs`;

const STRICT_OVERCOMMIT = `
  trap 'echo 0 > /proc/sys/vm/overcommit_memory' EXIT
  echo 90 > /proc/sys/vm/overcommit_ratio
  echo 2 > /proc/sys/vm/overcommit_memory`;

/** Every block keeps a page that cannot move, so that the allocator's faults compact in vain. */
const FRAGMENTS = `
  ${set('defrag', 'never')}
  echo 0 > /proc/sys/vm/compaction_proactiveness
  echo 1000000 > /proc/sys/vm/percpu_pagelist_high_fraction
  echo 1 > /proc/sys/vm/compact_memory
  echo 1024 > /proc/sys/vm/min_free_kbytes
  mkfifo /tmp/ready
  sleep inf | guest-helper fragment 64 1 > /tmp/ready &
  read ready < /tmp/ready
  ${set('defrag', 'madvise')}
  export HUGEPAGES_TEST_FRAGMENTED=1`;

const EVERYDAY = ['basics', 'coverage', 'safety'];
const EMPTY_POOL = 'hugetlb:a pool that is too small gives ordinary memory and the reason, or with strict an error';

/** They share a guest, in this order. Nothing undoes the last. */
const CONDITIONS = [
  { name: 'without PAGEMAP_SCAN', only: '6.1', groups: EVERYDAY },
  { name: 'under always', only: '6.12', mode: 'always', groups: EVERYDAY },
  { name: 'under never', mode: 'never', groups: ['basics', 'never'] },
  { name: 'with a full hugetlb pool', setup: hugetlbPool(16), groups: ['hugetlb'] },
  { name: 'with an empty hugetlb pool', setup: hugetlbPool(0), groups: [EMPTY_POOL] },
  { name: 'in a memory cgroup of 256 MiB', setup: SMALL_CGROUP, groups: ['cgroup'] },
  { name: 'under strict overcommit', only: '6.1', setup: STRICT_OVERCOMMIT, groups: ['overcommit'] },
  { name: 'in fragmented memory', setup: FRAGMENTS, groups: ['fragmented'] },
];

/** Node 20 has ArrayBuffer.prototype.transfer behind a flag. */
const NODE_FLAGS = `--expose-gc ${ArrayBuffer.prototype.transfer ? '' : '--harmony-rab-gsab-transfer'}`;

function script({ name, mode = 'madvise', setup = '', groups }) {
  return `echo '== ${name}'
    (
      ${set('enabled', mode)}
      ${setup}
      node ${NODE_FLAGS} test/alloc/cases/run.cjs ${groups.map((group) => `'${group}'`).join(' ')} || echo "exit $?"
    ) 2>&1`;
}

describe.each(SERIES)('the allocator on Linux %s', (kernel) => {
  const conditions = CONDITIONS.filter(({ only = kernel }) => only === kernel);
  const output = new Map();

  beforeAll(async () => {
    let lines;
    for await (const line of runInGuest({ kernel, memoryMiB: 1536, command: conditions.map(script).join('\n') })) {
      if (line.startsWith('== ')) output.set(line.slice(3), (lines = []));
      else lines.push(line);
    }
  });

  test.for(conditions.map(({ name, groups }) => [name, groups]))('%s', ([name, groups]) => {
    const lines = output.get(name);
    expect(lines.filter((line) => !line.startsWith('pass ')).join('\n')).toBe('');
    for (const group of groups) expect(lines.join('\n')).toContain(`pass ${group.split(':')[0]}: `);
  });
});
