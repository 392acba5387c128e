// A program that fills what it allocates, and lives with Buffer.alloc, lives with this package.
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runInGuest } from '../../tools/kernels/qemu';
import { root } from '../support/paths';
import { scratchFolder } from '../support/scratch';

const [FIRST_SEED, SEEDS] = [process.env.FIRST_SEED ?? 1, process.env.SEEDS ?? 4].map(Number);

async function linesOf(job) {
  const lines = [];
  const command = `echo madvise > /sys/kernel/mm/transparent_hugepage/enabled\n${job.command}`;
  for await (const line of runInGuest({ ...job, command })) lines.push(line);
  return lines;
}

test('random programs near a cgroup limit live wherever they do with Buffer.alloc', async () => {
  const lines = await linesOf({
    kernel: '6.12',
    command: `echo +memory > /sys/fs/cgroup/cgroup.subtree_control
      mkdir /sys/fs/cgroup/small
      echo 192M > /sys/fs/cgroup/small/memory.max
      for seed in $(seq ${FIRST_SEED} ${FIRST_SEED + SEEDS - 1}); do
        for allocator in Buffer hugepages; do
          status=0
          (echo 0 > /sys/fs/cgroup/small/cgroup.procs; exec node test/alloc/cases/random-program.cjs $allocator $seed) || status=$?
          echo "status $allocator $seed $status"
        done
      done`,
  });
  const survivors = (allocator) =>
    lines.flatMap((line) => new RegExp(`^status ${allocator} (\\d+) 0$`).exec(line)?.[1] ?? []);
  expect(survivors('Buffer').length).toBeGreaterThanOrEqual(SEEDS / 4);
  expect(survivors('hugepages'), lines.join('\n')).toEqual(expect.arrayContaining(survivors('Buffer')));
});

test('the limit of a version 1 parent that the container cannot see counts', async () => {
  const lines = await linesOf({
    kernel: '6.1',
    command: `umount /sys/fs/cgroup
      mkdir -p /mnt/host /mnt/container
      mount -t cgroup -o memory cgroup /mnt/host
      mkdir -p /mnt/host/task/container
      echo 256M > /mnt/host/task/memory.limit_in_bytes
      mount --bind /mnt/host/task/container /mnt/container
      umount /mnt/host
      echo 0 > /mnt/container/cgroup.procs
      node -p "const { alloc, inspect } = require('hugepages'); ['400M', '8M'].map((size) => inspect(alloc(size)).residentBytes).join()"`,
  });
  expect(lines).toEqual([`0,${8 * 2 ** 20}`]);
});

test("past the cgroup's hugetlb limit a buffer falls back, also without MADV_POPULATE_WRITE", async () => {
  const library = join(scratchFolder(), 'other-host.so');
  execFileSync('cc', ['-shared', '-fPIC', '-o', library, join(root, 'test/alloc/other-host.c')]);
  const lines = await linesOf({
    kernel: '6.12',
    files: {
      'other-host.base64': readFileSync(library, 'base64'),
      'hugetlb.cjs': `const { alloc, allocAsync, inspect } = require('/repo');
        const show = (buffer) => console.log(inspect(buffer.fill(1)).reasons.map(({ fix }) => fix).join());
        show(alloc('4M', { source: 'hugetlb' }));
        allocAsync('4M', { source: 'hugetlb' }).then(show);`,
    },
    command: `base64 -d /job/other-host.base64 > /tmp/other-host.so
      echo 16 > /proc/sys/vm/nr_hugepages
      echo +hugetlb > /sys/fs/cgroup/cgroup.subtree_control
      mkdir /sys/fs/cgroup/pod
      echo 0 > /sys/fs/cgroup/pod/hugetlb.2MB.max
      echo 0 > /sys/fs/cgroup/pod/cgroup.procs
      node /job/hugetlb.cjs
      LD_PRELOAD=/tmp/other-host.so HOST_FIRST_UNKNOWN_ADVICE=22 node /job/hugetlb.cjs`,
  });
  expect(lines).toEqual(Array(4).fill(expect.stringContaining('/pod/hugetlb.2MB.max')));
});
