// Allocates, fills and lets go of buffers at random, with most of its cgroup's limit in use.
// Usage: node random-program.cjs hugepages|Buffer SEED
const assert = require('node:assert/strict');
const { setImmediate } = require('node:timers/promises');
const { alloc, allocArray, allocAsync, allocUnsafe, free } = require('hugepages');
const { Random } = require('#lib/common/random');

const MiB = 2 ** 20;
const [allocator, seed] = process.argv.slice(2);
const random = new Random(Number(seed));
const limitBytes = process.constrainedMemory();
assert.ok(limitBytes > 0 && limitBytes <= 512 * MiB, 'it fills its cgroup, which must be of 512 MiB or less');
const mostLiveBytes = limitBytes * random.pick([0.25, 0.35, 0.5]);
const largestBytes = random.pick([200_000, 3 * MiB, 12 * MiB, 40 * MiB]);
const freeChance = random.pick([0, 0.5, 1]);
const turnChance = random.pick([0, 0.3]);
const ours = [alloc, allocUnsafe, allocAsync, (size) => allocArray(Uint8Array, size)];

async function main() {
  const live = [];
  for (let [liveBytes, totalBytes] = [0, 0]; totalBytes < 2.5 * limitBytes;) {
    const size = 1 + random.below(largestBytes);
    while (liveBytes + size > mostLiveBytes) {
      const [{ view, mark, isOurs }] = live.splice(random.below(live.length), 1);
      assert.deepEqual([view[0], view.at(-1)], [mark, mark]);
      liveBytes -= view.length;
      if (random.chance(freeChance) && isOurs) free(view);
    }
    // Some memory is ordinary in either case, and must find room beside ours.
    const [make, mark, isOurs] = [
      random.pick(ours),
      random.below(256),
      random.chance(0.8) && allocator === 'hugepages',
    ];
    live.push({ view: (await (isOurs ? make(size) : Buffer.alloc(size))).fill(mark), mark, isOurs });
    liveBytes += size;
    totalBytes += size;
    if (random.chance(turnChance)) await setImmediate();
  }
}

main();
