// Runs each of cases/ in a process of its own. test/kernels runs the same files under other settings.
import { createRequire } from 'node:module';
import { describe, expect, test } from 'vitest';
import { runCases } from './run';

const require = createRequire(import.meta.url);

for (const group of [
  'basics',
  'coverage',
  'safety',
  'load',
  'never',
  'hugetlb',
  'fragmented',
  'cgroup',
  'overcommit',
]) {
  describe(group, () => {
    for (const name of Object.keys(require(`./cases/${group}.cjs`))) {
      test(name, (context) => {
        const output = runCases([`${group}:${name}`]);
        context.skip(output.startsWith('skip'), output.split(' # ')[1]?.trim());
        expect(output).toBe(`pass ${group}: ${name}\n`);
      });
    }
  });
}

test.for(['HUGEPAGES_NO_ADDON', 'HUGEPAGES_RUNTIME_MEMORY'])('the basics hold with %s', (variable) => {
  expect(runCases(['basics'], { [variable]: '1' })).toMatch(/^(pass .*\n)+$/);
});
