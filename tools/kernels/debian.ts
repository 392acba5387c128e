// Finds and downloads Debian's current cloud kernel of a series. Nothing is installed.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cacheDirectory } from './paths';

export const SERIES = ['6.1', '6.12'] as const;
export type Series = (typeof SERIES)[number];

export interface KernelFiles {
  image: string;
  ramDiskModule: string;
}

/** The newest release of a series in the output of `apt-cache search`, such as `6.1.0-59-cloud-amd64`. */
export function newestRelease(listing: string, series: Series): string | undefined {
  return [...listing.matchAll(/^linux-image-(\S+-cloud-amd64) /gm)]
    .map((match) => match[1] as string)
    .filter((release) => release.startsWith(`${series}.`))
    .sort(new Intl.Collator('en', { numeric: true }).compare)
    .at(-1);
}

/** The cache's folder of this name. On first use `fill` writes it as `out`, and may leave anything in `scratch`. */
export function cached(name: string, fill: (scratch: string, out: string) => void): string {
  const directory = join(cacheDirectory, name);
  if (existsSync(directory)) return directory;
  mkdirSync(cacheDirectory, { recursive: true });
  const scratch = mkdtempSync(join(cacheDirectory, 'download-'));
  try {
    mkdirSync(join(scratch, 'out'));
    fill(scratch, join(scratch, 'out'));
    renameSync(join(scratch, 'out'), directory);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
  return directory;
}

/** On first use, `download` puts the kernel's package in the folder that it is given. */
export function unpackKernel(name: string, download: (scratch: string) => void): KernelFiles {
  const directory = cached(name, (scratch, out) => {
    download(scratch);
    const unpack = `dpkg-deb --fsys-tarfile ../*.deb | tar -x --wildcards --transform 's|.*/||' '*/vmlinuz-*' '*/brd.ko*'
      mv vmlinuz-* vmlinuz
      [ -e brd.ko ] || busybox unxz brd.ko.xz`;
    execFileSync('sh', ['-ec', unpack], { cwd: out, stdio: 'pipe' });
  });
  return { image: join(directory, 'vmlinuz'), ramDiskModule: join(directory, 'brd.ko') };
}

function fetchKernel(series: Series): KernelFiles {
  const listing = execFileSync('apt-cache', ['search', '--names-only', '^linux-image-.*-cloud-amd64$'], {
    encoding: 'utf8',
  });
  const release = newestRelease(listing, series);
  if (release === undefined) {
    throw new Error(`apt knows no cloud kernel of the ${series} series: run \`apt-get update\` on Debian 12 for amd64`);
  }
  return unpackKernel(release, (cwd) => {
    execFileSync('apt-get', ['download', `linux-image-${release}`], { cwd, stdio: 'pipe' });
  });
}

const fetched = new Map<Series, KernelFiles>();

/** Downloads on first use. */
export function kernelFiles(series: Series): KernelFiles {
  const files = fetched.get(series) ?? fetchKernel(series);
  fetched.set(series, files);
  return files;
}
