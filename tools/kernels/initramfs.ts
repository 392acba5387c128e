// Packs a guest's whole file system: busybox, Node with its libraries, and the built checkout at /repo.
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import type { Platform } from './platforms';
import { root } from './paths';

const GUEST_SOURCES = join(root, 'tools', 'kernels', 'guest');

function runtimeDependencies(): string[] {
  const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8')) as { dependencies: object };
  return Object.keys(manifest.dependencies).map((name) => `node_modules/${name}`);
}

/** Host paths, by their path in the guest. */
function contents({ kernel, addon, programs }: Platform, hasNode: boolean): Map<string, string> {
  const built = ['dist', '.build/tools', 'test', addon, ...runtimeDependencies()];
  const checkout = ['package.json', ...(hasNode ? built : [])];
  const missing = checkout.find((path) => !existsSync(join(root, path)));
  if (missing) throw new Error(`${missing} is missing: run \`npm ci && npm run build:addon && npm run build:tools\``);
  return new Map([
    ['/init', join(GUEST_SOURCES, 'init')],
    ['/brd.ko', kernel.ramDiskModule],
    ...programs().filter(([path]) => hasNode || path !== '/bin/node'),
    ...checkout.map((path) => [`/repo/${path}`, join(root, path)] as const),
  ]);
}

/** Builds the archive in the empty directory `scratch`. `files` are texts for /job, by name. */
export function buildInitramfs(
  scratch: string,
  platform: Platform,
  files: Record<string, string>,
  program?: string,
): string {
  const tree = join(scratch, 'tree');
  const place = (path: string): string => {
    mkdirSync(dirname(join(tree, path)), { recursive: true });
    return join(tree, path);
  };
  for (const [path, source] of contents(platform, program === undefined)) symlinkSync(source, place(path));
  // Exclusive, so that a name that is taken cannot write through a link into the checkout.
  for (const [name, text] of Object.entries(files)) writeFileSync(place(`/job/${name}`), text, { flag: 'wx' });
  const compile = (source: string, name: string): void => {
    execFileSync(platform.compiler, ['-O1', '-Wall', '-o', place(`/bin/${name}`), join(GUEST_SOURCES, `${source}.c`)]);
  };
  compile('helper', 'guest-helper');
  if (program !== undefined) compile(program, program);

  const archive = join(scratch, 'initramfs.cpio');
  const pack = 'find -L . | cpio --create --dereference --format=newc --owner=0:0 --quiet --file="$0"';
  execFileSync('sh', ['-c', pack, archive], { cwd: tree });
  return archive;
}
