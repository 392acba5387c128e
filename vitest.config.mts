import { dirname, join, relative, resolve, sep } from 'node:path';
import { defineConfig } from 'vitest/config';
import { BaseSequencer } from 'vitest/node';

const [lib, dist, test] = ['lib', 'dist', 'test'].map((name) => join(import.meta.dirname, name));

// Node reads these certificates at each start, which can take longer than the test. No test uses the network.
delete process.env.NODE_EXTRA_CA_CERTS;

/** Gives a test the built module in place of its source. It is what users run, and it is faster than vitest's copy. */
const testTheBuild = {
  name: 'test-the-build',
  enforce: 'pre',
  resolveId(id, importer) {
    const path = relative(lib, resolve(dirname(importer ?? ''), id));
    if (!id.startsWith('.') || path.startsWith('..')) return null;
    return this.resolve(join(dist, path), importer);
  },
};

/** Each of these needs a process to itself: the first two count all its buffers, and the last replaces a module. */
const ISOLATED = ['test/alloc/properties.test.ts', 'test/alloc/read-file.test.ts', 'test/check/noise.test.ts'];

/**
 * The long files start first, so that no core idles at the end. `check` comes after the tests that fault huge pages in,
 * because it repeats a scenario whenever another process moves the kernel's counters.
 */
const FOLDER_ORDER = ['alloc', 'register', 'measure', 'docs', 'check', 'host', 'model'];

class FolderSequencer extends BaseSequencer {
  async sort(files) {
    const rank = ({ moduleId }) => FOLDER_ORDER.findIndex((name) => moduleId.startsWith(join(test, name, sep)));
    return (await super.sort(files)).sort((a, b) => rank(a) - rank(b));
  }
}

export default defineConfig({
  test: {
    // The default leaves one core idle, which is half of a small machine.
    maxWorkers: '100%',
    execArgv: ['--expose-gc'],
    sequence: { sequencer: FolderSequencer },
    unstubEnvs: true,
    testTimeout: 120_000,
    hookTimeout: 120_000,
    projects: [
      {
        extends: true,
        plugins: [testTheBuild],
        test: {
          name: 'shared',
          include: ['test/**/*.test.ts'],
          // These boot QEMU or install the package, and have commands of their own.
          exclude: ['test/kernels/**', 'test/package/**', ...ISOLATED],
          isolate: false,
          server: { deps: { external: [/\/dist\/.*\.js$/] } },
        },
      },
      { extends: true, test: { name: 'isolated', include: ISOLATED } },
    ],
  },
});
