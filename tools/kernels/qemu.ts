// Boots one guest, runs one shell command in it, and streams what that prints.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { GUEST_MARK } from './guest/guard';
import { buildInitramfs } from './initramfs';
import { type GuestKernel, type Platform, platformOf } from './platforms';

export interface GuestJob {
  kernel: GuestKernel;
  /** For busybox's shell, as root in /repo. */
  command: string;
  /** Texts that appear in /job, by name. */
  files?: Record<string, string>;
  /** A C program of the guest folder, which the guest gets in place of Node and the checkout. It boots much sooner. */
  program?: string;
  /** More of the kernel command line. */
  boot?: string;
  /** 1024 by default. The kernel turns THP off below 512. */
  memoryMiB?: number;
  /** Among how many NUMA nodes the memory is divided. */
  numaNodes?: number;
  /** The guest is stopped when it has printed nothing for this long. Ten minutes by default. */
  silenceLimitMs?: number;
}

const KERNEL_OPTIONS = [
  `quiet panic=-1 oops=panic ${GUEST_MARK}`,
  // Not tmpfs, where the THP settings under test would reach the guest's own files.
  'rootfstype=ramfs',
  // Work that is slow to emulate, and that no scenario can observe.
  'mitigations=off init_on_alloc=0 nokaslr cryptomgr.notests',
  // A busy host can stall the guest for any length of time.
  'no_timer_check nosoftlockup tsc=reliable rcupdate.rcu_cpu_stall_suppress=1',
];

function numaArguments({ numaNodes = 0, memoryMiB = 1024 }: GuestJob): string[] {
  return Array.from({ length: numaNodes }, (_, node) => [
    ['-object', `memory-backend-ram,id=node${node},size=${memoryMiB / numaNodes}M`],
    ['-numa', `node,memdev=node${node}`],
  ]).flat(2);
}

function qemuArguments(job: GuestJob, platform: Platform, scratch: string): string[] {
  return [
    // One CPU keeps the kernel's per-CPU batches repeatable.
    ['-accel', 'tcg,tb-size=256', '-smp', '1', '-m', String(job.memoryMiB ?? 1024)],
    numaArguments(job),
    ['-nodefaults', '-display', 'none', '-nic', 'none', '-no-reboot'],
    ['-serial', `file:${join(scratch, 'console')}`, ...platform.machine],
    ['-kernel', platform.kernel.image, '-append', [platform.ports, ...KERNEL_OPTIONS, job.boot ?? ''].join(' ')],
    ['-initrd', buildInitramfs(scratch, platform, { ...job.files, command: job.command }, job.program)],
  ].flat();
}

/** Yields each line of the command's standard output. Throws, with the guest's console, unless it exits with 0. */
export async function* runInGuest(job: GuestJob): AsyncGenerator<string> {
  const scratch = mkdtempSync(join(tmpdir(), 'hugepages-guest-'));
  const removeScratch = (): void => rmSync(scratch, { recursive: true, force: true });
  process.on('exit', removeScratch);
  try {
    const platform = platformOf(job.kernel);
    const qemu = spawn(platform.emulator, qemuArguments(job, platform, scratch), {
      stdio: ['pipe', 'pipe', 'inherit'],
    });
    const closed = once(qemu, 'close');
    await Promise.race([once(qemu, 'spawn'), closed]);
    const stop = (): void => void qemu.kill('SIGKILL');
    process.on('exit', stop);
    const watchdog = setTimeout(stop, job.silenceLimitMs ?? 600_000);
    try {
      for await (const line of createInterface({ input: qemu.stdout })) {
        watchdog.refresh();
        yield line;
      }
    } finally {
      clearTimeout(watchdog);
      process.off('exit', stop);
      stop();
      await closed;
    }
    const log = readFileSync(join(scratch, 'console'), 'utf8');
    const status = /^command exited with (\d+)/m.exec(log)?.[1];
    if (status !== '0') {
      const ending = status === undefined ? 'hung or crashed' : 'failed';
      throw new Error(`The ${job.kernel} guest ${ending}. The end of its console:\n${log.slice(-6000)}`);
    }
  } finally {
    process.off('exit', removeScratch);
    removeScratch();
  }
}
