// Downloads an arm64 system from Debian 13, whose Node is new enough and which has a kernel with 16 KiB pages.
// apt keeps its state in the cache folder, so nothing is installed and the machine's own lists do not change.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { cached, type KernelFiles, unpackKernel } from './debian';
import { root } from './paths';

const SYSTEM_SUITE = 'trixie';

/** Each guest's kernel, as a suite of Debian and the package there that depends on the newest release. */
export const ARM64_KERNELS = {
  'arm64-6.1': { suite: 'bookworm', metapackage: 'linux-image-cloud-arm64' },
  'arm64-6.12': { suite: 'trixie', metapackage: 'linux-image-cloud-arm64' },
  'arm64-16k': { suite: 'trixie', metapackage: 'linux-image-arm64-16k' },
};
export type Arm64Kernel = keyof typeof ARM64_KERNELS;

export const ARM64_PREBUILD = 'prebuilds/linux-arm64';

/** The mirror cannot be reached, or lacks a suite or a package. */
export class AptError extends Error {}

function runApt(program: 'apt-get' | 'apt-cache', args: string[], cwd?: string): string {
  const { status, stdout, stderr, error } = spawnSync(program, args, { cwd, encoding: 'utf8' });
  if (status !== 0) throw new AptError(`${program} failed: ${error?.message ?? stderr.trim()}`);
  return stdout;
}

/** The mirror from which this machine takes Debian itself. */
function debianMirror(): string {
  const [mirror] = runApt('apt-get', ['indextargets', '--format', '$(REPO_URI)', 'Label: Debian']).split('\n');
  if (!mirror) throw new AptError('apt knows no Debian mirror: run `apt-get update` on Debian 12');
  return mirror;
}

/** Reads Debian's list of arm64 packages into `folder`, and returns the options that make apt use it. */
function privateApt(folder: string, suite: string): string[] {
  for (const path of ['lists/partial', 'archives/partial', 'parts']) mkdirSync(join(folder, path), { recursive: true });
  const keyring = '/usr/share/keyrings/debian-archive-keyring.gpg';
  writeFileSync(join(folder, 'sources.list'), `deb [signed-by=${keyring}] ${debianMirror()} ${suite} main\n`);
  writeFileSync(join(folder, 'status'), '');
  const options = Object.entries({
    'Dir::State': folder,
    'Dir::State::status': join(folder, 'status'),
    'Dir::Cache': folder,
    'Dir::Etc::sourcelist': join(folder, 'sources.list'),
    'Dir::Etc::sourceparts': join(folder, 'parts'),
    'APT::Architecture': 'arm64',
    'APT::Architectures': 'arm64',
    'APT::Install-Recommends': 'false',
  }).map(([name, value]) => `-o${name}=${value}`);
  runApt('apt-get', [...options, '--error-on=any', 'update']);
  return options;
}

/** Downloads on first use. Throws an AptError if apt cannot supply the kernel. */
export function arm64Kernel(kernel: Arm64Kernel): KernelFiles {
  const { suite, metapackage } = ARM64_KERNELS[kernel];
  return unpackKernel(`${suite}-${kernel}`, (scratch) => {
    const apt = privateApt(join(scratch, 'apt'), suite);
    const image = /Depends: (linux-image-\S+)/.exec(runApt('apt-cache', [...apt, 'depends', metapackage]));
    runApt('apt-get', [...apt, 'download', image?.[1] ?? metapackage], scratch);
  });
}

/** A folder whose `usr` and `etc` hold Node, its libraries and busybox. */
export function arm64System(): string {
  return cached(`${SYSTEM_SUITE}-arm64-system`, (scratch, out) => {
    const apt = privateApt(join(scratch, 'apt'), SYSTEM_SUITE);
    runApt('apt-get', [...apt, 'install', '--download-only', '--yes', 'nodejs', 'busybox-static']);
    const unpack = `for package in apt/archives/*.deb; do dpkg-deb --extract "$package" "$0"; done
      cd "$0" && rm -rf usr/share/doc usr/share/man usr/lib/*/gconv`;
    execFileSync('sh', ['-ec', unpack, out], { cwd: scratch, stdio: 'pipe' });
  });
}

function lastChange(path: string): number {
  const stats = statSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats?.mtimeMs ?? 0;
  return Math.max(0, ...readdirSync(path).map((name) => lastChange(join(path, name))));
}

/** Builds the prebuild that a release ships, unless it is newer than its sources. */
export function buildArm64Prebuild(): void {
  const changed = (path: string): number => lastChange(join(root, path));
  if (changed(ARM64_PREBUILD) > Math.max(changed('native'), changed('binding.gyp'))) return;
  execFileSync('npm', ['exec', '--call', 'node scripts/prebuild.js arm64'], { cwd: root, stdio: 'pipe' });
}
