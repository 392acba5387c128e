import { expect, test } from 'vitest';
import { needHugePages } from '../support/needs';
import { runCli } from '../support/run';

test('demo runs an unmodified program with and without register', (context) => {
  needHugePages(context, { sizeBytes: 2 ** 21 });
  const { register, stock, speedup } = JSON.parse(runCli(['demo', '--size', '48M', '--json']).stdout).program;
  expect(register.coverage).toBeGreaterThan(stock.coverage + 0.25);
  expect(speedup).toBe(stock.ms / register.ms);
});

test('demo says why register stands down', () => {
  const { stdout } = runCli(['demo', '--size', '2M'], { env: { HUGEPAGES_NO_ADDON: '1' } });
  expect(stdout).toMatch(/An unmodified program.*\n[^]*(HUGEPAGES_NO_ADDON|need Linux)/);
});
