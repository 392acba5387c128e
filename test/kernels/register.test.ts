// A program that lives in a memory cgroup on stock Node lives there under register.
import { beforeAll, expect, test } from 'vitest';
import { runInGuest } from '../../tools/kernels/qemu';

const PROGRAMS = ['phases', 'garbage', 'sparse-buffer', 'sparse-buffers', 'sparse-wasm'];

const SCRIPT = `
  echo madvise > /sys/kernel/mm/transparent_hugepage/enabled
  echo +memory > /sys/fs/cgroup/cgroup.subtree_control
  mkdir /sys/fs/cgroup/small
  echo 192M > /sys/fs/cgroup/small/memory.max
  limited() { (echo 0 > /sys/fs/cgroup/small/cgroup.procs; exec node --expose-gc "$@") 2>&1; }
  for program in ${PROGRAMS.join(' ')}; do
    limited test/register/cases/cgroup.cjs $program
    echo "$program on stock: $?"
    limited -r hugepages/register -r ./test/register/witness.cjs test/register/cases/cgroup.cjs $program
    echo "$program under register: $?"
  done`;

const lines = [];

beforeAll(async () => {
  for await (const line of runInGuest({ kernel: '6.12', memoryMiB: 1536, command: SCRIPT })) lines.push(line);
});

test.for(PROGRAMS)('%s', (program) => {
  const statuses = lines.filter((line) => line.startsWith(`${program} `));
  expect(statuses, lines.join('\n')).toEqual([`${program} on stock: 0`, `${program} under register: 0`]);
});
