// What differs between an x86-64 guest and an arm64 one.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { ARM64_KERNELS, ARM64_PREBUILD, type Arm64Kernel, arm64Kernel, arm64System, buildArm64Prebuild } from './arm64';
import { type KernelFiles, kernelFiles, SERIES, type Series } from './debian';
import { root } from './paths';

/** A series alone stands for its x86-64 kernel. */
export type GuestKernel = Series | Arm64Kernel;
export const GUEST_KERNELS = [...SERIES, ...Object.keys(ARM64_KERNELS)] as GuestKernel[];

export interface Platform {
  kernel: KernelFiles;
  emulator: string;
  /** The emulator's arguments for the processor, and for a second serial port on standard output. */
  machine: string[];
  /** The kernel's options that name its console and that second port. */
  ports: string;
  compiler: string;
  /** The addon's path in the checkout. */
  addon: string;
  /** busybox, Node and their libraries: each one's path in the guest, and its path here. */
  programs: () => [string, string][];
}

const X64_ADDON = 'build/Release/hugepages.node';

function sharedLibraries(binary: string): string[] {
  return execFileSync('ldd', [binary], { encoding: 'utf8' }).match(/\/\S+(?= \(0x)/g) ?? [];
}

function x64Platform(series: Series): Platform {
  return {
    kernel: kernelFiles(series),
    emulator: 'qemu-system-x86_64',
    // This processor clears a huge page ten times as fast as `max`.
    machine: ['-cpu', 'qemu64', '-serial', 'stdio'],
    ports: 'console=ttyS0 job_port=/dev/ttyS1',
    compiler: 'cc',
    addon: X64_ADDON,
    programs: () => [
      ['/bin/busybox', execFileSync('sh', ['-c', 'command -v busybox'], { encoding: 'utf8' }).trim()],
      ['/bin/node', process.execPath],
      ...[process.execPath, join(root, X64_ADDON)]
        .flatMap(sharedLibraries)
        .map((path): [string, string] => [path, path]),
    ],
  };
}

function arm64Platform(kernel: Arm64Kernel): Platform {
  const system = arm64System();
  buildArm64Prebuild();
  return {
    kernel: arm64Kernel(kernel),
    emulator: 'qemu-system-aarch64',
    // The Neoverse N1 is the core of many servers. It has 16 KiB pages, and no pointer authentication to emulate.
    machine: [
      '-machine',
      'virt',
      '-cpu',
      'neoverse-n1',
      '-chardev',
      'stdio,id=job',
      '-device',
      'pci-serial,chardev=job',
    ],
    ports: 'console=ttyAMA0 job_port=/dev/ttyS0',
    compiler: 'aarch64-linux-gnu-gcc',
    addon: ARM64_PREBUILD,
    programs: () => [
      ['/bin/busybox', join(system, 'usr/bin/busybox')],
      ['/bin/node', join(system, 'usr/bin/node')],
      ['/lib/ld-linux-aarch64.so.1', join(system, 'usr/lib/ld-linux-aarch64.so.1')],
      ['/usr/lib', join(system, 'usr/lib')],
      ['/usr/share/nodejs', join(system, 'usr/share/nodejs')],
    ],
  };
}

function isArm64(kernel: GuestKernel): kernel is Arm64Kernel {
  return kernel in ARM64_KERNELS;
}

/** Downloads and builds what is missing. */
export function platformOf(kernel: GuestKernel): Platform {
  return isArm64(kernel) ? arm64Platform(kernel) : x64Platform(kernel);
}
