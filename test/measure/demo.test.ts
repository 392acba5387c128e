import { expect, test } from 'vitest';
import { needHugePages } from '../support/needs';
import { runCli } from '../support/run';

test('demo shows what the kernel delivered, and the speed', (context) => {
  needHugePages(context, { sizeBytes: 2 ** 21 });
  expect(runCli(['demo', '--size', '4M']).stdout).toMatch(
    /hugepages.alloc .* 4 MiB \(100%\)[^]*alloc and fill 4 MiB .* ms .* ms .*x/,
  );
});

test('as JSON it gives the buffer, the races, and an unmodified program with and without register', (context) => {
  needHugePages(context, { sizeBytes: 2 ** 21 });
  const { hugepages, races, program } = JSON.parse(runCli(['demo', '--size', '48M', '--json']).stdout);
  expect(hugepages).toMatchObject({ bytes: 48 << 20, hugeBytes: 48 << 20, address: expect.stringMatching(/^0x/) });
  expect(races.map(({ work }) => work)).toEqual(['first-fill', 'reuse']);
  expect(program.register.coverage).toBeGreaterThan(program.stock.coverage + 0.25);
  expect(program.speedup).toBe(program.stock.ms / program.register.ms);
});

test('without the addon it says why the memory is ordinary, and why register stands down', () => {
  const { stdout, status } = runCli(['demo', '--size', '2M'], { env: { HUGEPAGES_NO_ADDON: '1' } });
  expect(stdout).toMatch(/ordinary memory[^]*An unmodified program.*\n[^]*(HUGEPAGES_NO_ADDON|need Linux)/);
  expect(status).toBe(0);
});
