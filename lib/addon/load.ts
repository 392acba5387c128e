import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { HugePagesError } from '../common/errors';

/** One section of the addon, or the reason that there is none. */
export type Loaded<Section> = { native: Section; problem?: undefined } | { native?: undefined; problem: string };

type SectionName = 'alloc' | 'register' | 'host' | 'check' | 'measure';
type Addon = Record<SectionName, unknown>;

const BUNDLED =
  'a bundler has copied hugepages away from its addon; mark it as external, as with `--external:hugepages` in esbuild';

let addon: Loaded<Addon> | undefined;

/** An ES module that a bundler made has no `__dirname` at all. */
function isBundled(): boolean {
  return typeof __dirname !== 'string' || !/\/dist\/(?:addon|alloc|register)$/.test(__dirname);
}

function explain(error: unknown, platform: string): string {
  const { code, message } = error as NodeJS.ErrnoException;
  if (isBundled()) return BUNDLED;
  if ('permission' in process && process.permission) {
    return "Node's permission model keeps the addon from loading; it needs --allow-addons, and --allow-fs-read for the package and for /etc/alpine-release";
  }
  if (code === 'ERR_DLOPEN_DISABLED') return 'Node was started with --no-addons';
  const cause = String(message).split('\n')[0]!;
  const what = cause.startsWith('No native build')
    ? `the addon has not been built for ${platform}`
    : `the addon did not load on ${platform} (${cause})`;
  return `${what}; with python3, make and g++, \`npm rebuild hugepages\` builds it`;
}

/** The two usual places are tried directly, because loading node-gyp-build to search them takes milliseconds. */
function loadFrom(root: string, platform: string): Addon {
  const isUsual = !process.env['HUGEPAGES_PREBUILD'] && !existsSync('/etc/alpine-release');
  const usualPaths = isUsual ? ['build/Release/hugepages.node', `prebuilds/${platform}/hugepages.glibc.node`] : [];
  const path = usualPaths.map((each) => join(root, each)).find((each) => existsSync(each));
  /* eslint-disable @typescript-eslint/no-require-imports -- loaded on first use, to keep import fast */
  if (path === undefined) return (require('node-gyp-build') as (root: string) => Addon)(root);
  /* eslint-enable @typescript-eslint/no-require-imports */
  const module = { exports: {} };
  process.dlopen(module, path);
  return module.exports as Addon;
}

function load(): Loaded<Addon> {
  const platform = `${process.platform}-${process.arch}`;
  if (process.platform !== 'linux') return { problem: `transparent huge pages need Linux, and this is ${platform}` };
  if (process.env['HUGEPAGES_NO_ADDON']) return { problem: 'the addon is switched off by HUGEPAGES_NO_ADDON' };
  try {
    const native = loadFrom(join(__dirname, '..', '..'), platform);
    // From inside a bundle, the search may find the application's own addon.
    return native.alloc ? { native } : { problem: BUNDLED };
  } catch (error) {
    return { problem: explain(error, platform) };
  }
}

/** Each folder declares the type of its own section, beside the code that calls it. */
export function tryAddon<Section>(name: SectionName): Loaded<Section> {
  addon ??= load();
  return addon.problem === undefined ? { native: addon.native[name] as Section } : { problem: addon.problem };
}

/** For work that has no fallback. */
export function requireAddon<Section>(name: SectionName): Section {
  const loaded = tryAddon<Section>(name);
  if (loaded.problem !== undefined) throw new HugePagesError('ERR_HUGEPAGES_NO_ADDON', loaded.problem);
  return loaded.native;
}
