// Under vm.overcommit_memory=2, where a mapping can be refused at any moment.
const assert = require('node:assert/strict');
const { spawn } = require('node:child_process');
const { once } = require('node:events');
const { alloc, free, trim } = require('hugepages');
const { assertFilled } = require('../../support/assertions.cjs');
const { field, MiB, need, read, settle } = require('./support.cjs');

const nap = (ms) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

function commitLeftKiB() {
  const meminfo = read('/proc/meminfo');
  return field(meminfo, 'CommitLimit') - field(meminfo, 'Committed_AS');
}

module.exports = {
  async 'a buffer that is freed while no commit is left leaves no hole'() {
    need(read('/proc/sys/vm/overcommit_memory') === '2\n' && commitLeftKiB() < 2 ** 21, 'overcommit is not strict');
    const stale = ['mmap', 'memalign'].map((source) => alloc(48 * MiB, { source }));
    // dd maps its block, and then waits for input that never comes.
    const hog = spawn('sh', ['-c', 'read size; exec dd bs=$size count=1 of=/dev/null'], { stdio: 'pipe' });
    nap(500);
    hog.stdin.write(`${commitLeftKiB() - 16384}k\n`);
    for (let waited = 0; commitLeftKiB() > 32768 && waited < 100; waited++) nap(100);
    const leftKiB = commitLeftKiB();
    stale.forEach(free);
    trim();
    hog.kill('SIGKILL');
    await once(hog, 'exit');
    assert.ok(leftKiB <= 32768, `${leftKiB} KiB of commit was left`);

    const others = Array.from({ length: 3 }, () => Buffer.alloc(40 * MiB, 7));
    stale.splice(0).forEach((view) => view.fill(1));
    await settle();
    others.forEach((buffer) => assertFilled(buffer, 7));
  },
};
