// Runs in a guest. Each case brings a symptom about, has doctor name it, runs the printed fix, and measures again.
const assert = require('node:assert/strict');
const { execFileSync, spawn, spawnSync } = require('node:child_process');
const { once } = require('node:events');
const { readFileSync } = require('node:fs');
const { setTimeout: sleep } = require('node:timers/promises');

const MiB = 2 ** 20;
const THP = '/sys/kernel/mm/transparent_hugepage';
const GROUP = '/sys/fs/cgroup/subject';
const ENTER = `echo 0 > ${GROUP}/cgroup.procs;`;
const DEFAULTS = {
  enabled: 'madvise',
  defrag: 'madvise',
  shmem_enabled: 'never',
  'hugepages-2048kB/enabled': 'inherit',
  'khugepaged/max_ptes_none': 511,
  'khugepaged/pages_to_scan': 4096,
  'khugepaged/scan_sleep_millisecs': 10000,
};
const HASTY = {
  'khugepaged/alloc_sleep_millisecs': 10,
  'khugepaged/scan_sleep_millisecs': 10,
  'khugepaged/pages_to_scan': 65536,
};

const host = () => require('/repo/dist/host');
const sh = (command) => execFileSync('sh', ['-ec', `sudo() { "$@"; }\n${command}`], { encoding: 'utf8' });
const set = (knobs) =>
  sh(
    Object.entries(knobs)
      .map(([knob, value]) => `echo ${value} > ${THP}/${knob}`)
      .join('\n'),
  );
const numberIn = (path) => Number(readFileSync(path, 'utf8'));
const memoryOf = ({ pid }) =>
  require('/repo/dist/host/process/totals').totalsOf(host().parseSmaps(readFileSync(`/proc/${pid}/smaps_rollup`)));
const children = new Set();

async function launch(command) {
  const child = spawn('sh', ['-c', command], { stdio: ['pipe', 'pipe', 'inherit'] });
  children.add(child);
  child.ended = once(child, 'exit');
  await Promise.race([once(child.stdout, 'data'), child.ended]);
  return child;
}
const start = (args, before = '') => launch(`${before} exec /job/workload ${args}`);

async function stopAll() {
  for (const child of children) child.kill('SIGKILL');
  await Promise.all([...children].map(({ ended }) => ended));
  children.clear();
}

function find(code, options) {
  const { findings } = host().diagnose(options);
  return findings.find((finding) => finding.code === code) ?? assert.fail(`no ${code} in ${JSON.stringify(findings)}`);
}

function assertGone(code, options) {
  assert.equal(
    host()
      .diagnose(options)
      .findings.find((finding) => finding.code === code),
    undefined,
  );
}

async function until(holds, mostTries = 100) {
  for (let tries = 0; !holds(); tries++) {
    assert.ok(tries < mostTries, `never: ${holds}`);
    await sleep(200);
  }
}

/** An emulated program is slow, so one sample may catch too few of its faults. */
async function findInSample(code, message) {
  let found;
  const isIt = (finding) => finding.code === code && message.test(finding.message);
  await until(() => (found = host().diagnose({ sampleMs: 1000 }).findings.find(isIt)), 20);
  return found;
}

const atLeast = (value, least) => assert.ok(value >= least, `${value} is under ${least}`);
const atMost = (value, most) => assert.ok(value <= most, `${value} is over ${most}`);

/** A process without huge pages gets them after the fix and a restart. */
async function getsHuge(code, args, before) {
  const subject = await start(args, before);
  assert.equal(memoryOf(subject).hugeBytes, 0);
  sh(find(code, { pid: subject.pid }).fix);
  await stopAll();
  atLeast(memoryOf(await start(args, before)).hugeBytes, 14 * MiB);
}

/** One byte in each of 16 huge pages no longer costs 32 MiB. */
async function shrinks(code) {
  atLeast(memoryOf(await start('32 sparse')).rssBytes, 32 * MiB);
  sh(find(code).fix);
  atMost(memoryOf(await start('32 sparse')).rssBytes, 4 * MiB);
  for (const each of ['bloat-risk', 'fault-bloat']) assertGone(each);
}

/** Leaves all free memory in pieces, and keeps the kernel from mending that unasked. */
async function fragment() {
  set({ defrag: 'never' });
  sh('echo 0 > /proc/sys/vm/compaction_proactiveness; echo 1024 > /proc/sys/vm/min_free_kbytes');
  // Pages in the processor's own free lists would keep blocks apart for many seconds after a compaction.
  sh('echo 1000000 > /proc/sys/vm/percpu_pagelist_high_fraction');
  await launch('exec guest-helper fragment 64 0');
}

const cases = {
  async 'mode-never'() {
    set({ enabled: 'never' });
    await getsHuge('mode-never', '16 advised');
  },
  async 'size-override'() {
    set({ 'hugepages-2048kB/enabled': 'never' });
    await getsHuge('size-override', '16 advised');
  },
  'shmem-off': () => getsHuge('shmem-off', '16 memfd'),
  'shmem-off, advised': () => getsHuge('shmem-off', '16 memfd,advised'),
  async 'tmpfs-off'() {
    sh('mkdir -p /mnt/a; mount -t tmpfs tmpfs /mnt/a');
    await getsHuge('tmpfs-off', '16 plain /mnt/a/heap');
    sh('mount -o remount,huge=never /mnt/a; rm /mnt/a/heap');
  },
  async 'not-advised'() {
    const { fix } = find('not-advised', { pid: (await start('16 malloc')).pid });
    atLeast(
      memoryOf(await launch(`exec env ${fix.replace('PROGRAM', '/job/workload 16 malloc')}`)).hugeBytes,
      12 * MiB,
    );
  },
  async 'cgroup-tight'() {
    sh(`echo 24M > ${GROUP}/memory.max`);
    sh(find('cgroup-tight', { pid: (await start('16 advised', ENTER)).pid }).fix);
    assertGone('cgroup-tight', { pid: [...children][0].pid });
    atLeast(memoryOf(await start('32 advised', ENTER)).hugeBytes, 32 * MiB);
  },
  async 'bloat-risk'() {
    set({ enabled: 'always' });
    await shrinks('bloat-risk');
  },
  async 'fault-bloat'() {
    set({ enabled: 'always', 'khugepaged/max_ptes_none': 0 });
    await shrinks('fault-bloat');
  },
  async 'deferred-split'() {
    set({ enabled: 'always', 'khugepaged/max_ptes_none': 0 });
    const { pid } = await start('128 sparse,holes', ENTER);
    atLeast(numberIn(`${GROUP}/memory.current`), 120 * MiB);
    await sleep(2500); // The kernel brings memory.stat up to date every two seconds.
    assert.match(find('deferred-split').message, /^1\d\d MiB of the/);
    const { message, fix } = find('deferred-split', { pid });
    assert.match(message, /^12\d MiB of the cgroup's charge/);
    sh(fix);
    await start('128 sparse,holes', ENTER);
    atMost(numberIn(`${GROUP}/memory.current`), 16 * MiB);
    assertGone('deferred-split', { pid });
  },
  async 'khugepaged-refill'() {
    const subject = await start('64 sparse,advised,holes');
    // Splits what waits for it, since a collapse needs room on the subject's own node.
    sh('echo 2 > /proc/sys/vm/drop_caches');
    set(HASTY);
    await until(() => memoryOf(subject).rssBytes >= 60 * MiB);
    sh(find('khugepaged-refill').fix);
    const restarted = await start('64 sparse,advised,holes');
    const scans = () => numberIn(`${THP}/khugepaged/full_scans`);
    const before = scans();
    await until(() => scans() >= before + 3);
    atMost(memoryOf(restarted).rssBytes, 8 * MiB);
  },
  async 'khugepaged-busy'() {
    set({ 'khugepaged/scan_sleep_millisecs': 0, 'khugepaged/max_ptes_none': 0 });
    await start('64 sparse,advised,holes');
    const { fix, evidence } = find('khugepaged-busy', { sampleMs: 1000 });
    assert.match(evidence[0], /of a processor in a sample/);
    sh(fix);
    assertGone('khugepaged-busy', { sampleMs: 1000 });
  },
  'shmem-bloat'() {
    sh('mkdir -p /mnt/b; mount -t tmpfs -o huge=always tmpfs /mnt/b');
    const cost = () => {
      sh('rm -f /mnt/b/*; for n in $(seq 20); do echo > /mnt/b/$n; done');
      return parseInt(sh('du -sk /mnt/b')) * 1024;
    };
    atLeast(cost(), 40 * MiB);
    sh(find('shmem-bloat').fix);
    atMost(cost(), MiB);
    sh('umount /mnt/b');
  },
  async 'min-free-raised'() {
    await start('512 advised');
    const available = () => host().readHost().meminfo.MemAvailable;
    const before = available();
    sh(find('min-free-raised').fix);
    atLeast(available() - before, 20 * MiB);
    assertGone('min-free-raised');
  },
  async 'hugetlb-cgroup, idle-hugetlb'() {
    sh(`echo 40 > /proc/sys/vm/nr_hugepages; echo 0 > ${GROUP}/hugetlb.2MB.max`);
    assert.equal((await (await start('4 hugetlb', ENTER)).ended)[1], 'SIGBUS');
    const bench = spawnSync('sh', ['-c', `${ENTER} exec node dist/cli/main.js bench faults --rounds 6 --size 8M`]);
    assert.equal(bench.status, 0, `${bench.signal} ${bench.stderr}`);
    assert.match(String(bench.stdout), /hugetlb\.2MB\.max/);
    const { pid } = await start('1 plain', ENTER);
    assertGone('idle-hugetlb', { pid });
    sh(find('hugetlb-cgroup', { pid }).fix);
    assert.equal(memoryOf(await start('4 hugetlb', ENTER)).hugetlbBytes, 4 * MiB);
    await stopAll();
    sh(find('idle-hugetlb').fix);
    assert.equal(numberIn('/proc/sys/vm/nr_hugepages'), 0);
  },
  'no-trial'() {
    sh(`echo 48M > ${GROUP}/memory.max`);
    const { allocation, findings } = JSON.parse(sh(`${ENTER} node dist/cli/main.js doctor --json --sample 0 || true`));
    const refusal = findings.find(({ code }) => code === 'no-trial')?.evidence[0];
    assert.ok(allocation?.bytes === 8 * MiB || /reserve/.test(refusal), refusal);
  },
  async 'still-on'() {
    set({ enabled: 'always', shmem_enabled: 'always', 'hugepages-2048kB/enabled': 'madvise' });
    sh('mkdir -p /mnt/c; mount -t tmpfs -o huge=within_size tmpfs /mnt/c');
    sh(find('still-on', { want: 'off' }).fix);
    for (const args of ['8 advised', '8 memfd,advised', '8 advised /mnt/c/heap']) {
      assert.equal(memoryOf(await start(args)).hugeBytes, 0, args);
    }
    assertGone('still-on', { want: 'off' });
    sh(`mkdir -p /etc/tmpfiles.d; ${find('off-not-lasting', { want: 'off' }).fix}`);
    assert.match(host().diagnose({ want: 'off' }).summary, /stays off/);
    sh('rm -r /etc/tmpfiles.d');
  },
  async 'fragmentation, node-fragmentation'() {
    await fragment();
    const { fix } = find('fragmentation');
    sh('echo 1 > /sys/devices/system/node/node0/compact');
    const one = find('node-fragmentation');
    assert.match(one.message, /node 1 has few/);
    sh(one.fix);
    assertGone('node-fragmentation');
    await stopAll();
    await fragment();
    sh(fix);
    assertGone('fragmentation');
    atLeast(memoryOf(await start('16 advised')).hugeBytes, 14 * MiB);
  },
  async 'high-fallback, defrag-stalls'() {
    await fragment();
    await start('1 growing');
    sh((await findInSample('high-fallback', /in a sample/)).fix);
    const stalls = await findInSample('defrag-stalls', /stalling now/);
    atLeast(memoryOf([...children].at(-1)).hugeBytes, 4 * MiB);
    sh(stalls.fix);
    await sleep(500);
    const count = () => host().readHost().vmstat.compact_stall;
    const before = count();
    assertGone('defrag-stalls', { sampleMs: 1000 });
    assert.equal(count(), before);
  },
};

async function main(names) {
  assert.match(readFileSync('/proc/cmdline', 'utf8'), /hugepages_test_guest=1/, 'this changes settings: guests only');
  sh(`echo '+memory +hugetlb' > /sys/fs/cgroup/cgroup.subtree_control; mkdir ${GROUP}`);
  for (const name of names) {
    set(DEFAULTS);
    sh(`echo max > ${GROUP}/memory.max`);
    try {
      await cases[name]();
      console.log(JSON.stringify([name, 'ok']));
    } catch (error) {
      console.log(JSON.stringify([name, error.stack]));
    }
    await stopAll();
  }
}

module.exports = { names: Object.keys(cases) };
if (require.main === module) main(process.argv.length > 2 ? process.argv.slice(2) : module.exports.names);
