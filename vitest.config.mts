import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // These boot QEMU or install the package, and have commands of their own.
    exclude: ['test/kernels/**', 'test/package/**'],
    // The default leaves one core idle, which is half of a small machine.
    maxWorkers: '100%',
    execArgv: ['--expose-gc'],
    testTimeout: 120_000,
    hookTimeout: 120_000,
  },
});
