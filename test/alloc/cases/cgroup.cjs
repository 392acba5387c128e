// In a small memory cgroup, where a mistake has the process killed.
const assert = require('node:assert/strict');
const { execFileSync } = require('node:child_process');
const { join } = require('node:path');
const { adopt, alloc, allocAsync, free, inspect, stats } = require('hugepages');
const { assertFilled } = require('../../support/assertions.cjs');
const { field, MiB, need, read } = require('./support.cjs');

function usedBytes() {
  const stat = read(`/sys/fs/cgroup${/^0::(.*)/m.exec(read('/proc/self/cgroup'))?.[1]}/memory.stat`);
  need(stat, 'the process is not in a cgroup of version 2');
  return field(stat, 'anon') + field(stat, 'kernel');
}

function limitBytes() {
  const limit = process.constrainedMemory();
  need(limit > 0 && limit <= 512 * MiB, 'the process is not in a memory cgroup of 512 MiB or less');
  return limit;
}

module.exports = {
  async 'a buffer past the limit stays lazy, or is refused if it must be populated'() {
    const size = limitBytes() + 64 * MiB;
    assert.equal(inspect(alloc(size)).residentBytes, 0);
    const refusal = { name: 'RangeError', code: 'ERR_HUGEPAGES_NO_MEMORY' };
    assert.throws(() => alloc(size, { populate: true }), refusal);
    await assert.rejects(allocAsync(size), refusal);
  },

  'untouched buffers that add up to more than the limit are no danger'() {
    const buffers = Array.from({ length: Math.ceil(limitBytes() / (4 * MiB)) }, () => alloc(8 * MiB));
    assert.deepEqual([inspect(buffers[0]).residentBytes, inspect(buffers.at(-1)).residentBytes], [8 * MiB, 0]);
    buffers.forEach(free);
  },

  async 'of several allocAsync at once, only those that fit together succeed'() {
    const size = Math.floor(0.4 * limitBytes());
    const outcomes = await Promise.allSettled([0, 1, 2].map(() => allocAsync(size)));
    assert.deepEqual(
      outcomes.map(({ reason }) => reason?.code),
      [undefined, undefined, 'ERR_HUGEPAGES_NO_MEMORY'],
    );
    assert.match(outcomes[2].reason.message, /reserve of 8 MiB/);
  },

  async 'room that only garbage takes is room'() {
    const size = Math.floor(0.55 * limitBytes());
    for (let round = 0; round < 3; round++) await allocAsync(size).then(({ length }) => assert.equal(length, size));
  },

  'room that was there at an earlier call is not counted on'() {
    const limit = limitBytes();
    alloc(1000);
    const others = [];
    while (usedBytes() < limit - 28 * MiB) others.push(Buffer.alloc(4 * MiB, 1));
    assert.equal(inspect(alloc(30 * MiB)).residentBytes, 0, `beside ${others.length} Buffers`);
  },

  'the kernel takes warm pages when other memory needs their room'() {
    const size = limitBytes() - usedBytes() - 16 * MiB;
    free(alloc(48 * MiB).fill(1));
    assert.equal(stats().cachedBytes, 48 * MiB);
    assertFilled(Buffer.allocUnsafeSlow(size).fill(1), 1);
  },

  async 'adopt leaves sparse memory alone where filling it would pass the limit'() {
    const sparse = Buffer.alloc(2 * limitBytes());
    for (let offset = 0; offset < sparse.length; offset += 2 * MiB) sparse[offset] = 1;
    const { hugeBytes, reasons } = await adopt(sparse);
    assert.ok(hugeBytes < limitBytes() / 2, `${hugeBytes} bytes are huge`);
    assert.equal(reasons[0].code, 'no-room');
  },

  "under Node's permission model the limit still counts"() {
    const permission = process.allowedNodeEnvironmentFlags.has('--permission')
      ? '--permission'
      : '--experimental-permission';
    const readable = [join(__dirname, '../../../*'), '/etc/alpine-release'].map((path) => `--allow-fs-read=${path}`);
    const program = `const { alloc, stats } = require('hugepages'); alloc(${limitBytes() + 64 * MiB}); stats().liveBuffers`;
    const flags = [permission, '--no-warnings', '--allow-addons', ...readable];
    assert.equal(execFileSync(process.execPath, [...flags, '-p', program], { encoding: 'utf8' }), '1\n');
  },

  'a synchronous loop may drop several times the limit'() {
    const rounds = Math.ceil((3 * limitBytes()) / (4 * MiB));
    const before = stats().allocations;
    for (let round = 0; round < rounds; round++) alloc(4 * MiB).fill(1);
    assert.equal(stats().allocations - before, rounds);
  },
};
