import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { readPmdPolicy } from '../../lib/host/machine/policy';
import { readPrctl } from '../../lib/host/process/prctl';

export const fixturePath = join(__dirname, 'fixtures', 'bench-v1.json');

export function readFixture() {
  return JSON.parse(readFileSync(fixturePath, 'utf8'));
}

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'hugepages-test-'));
  afterAll(() => rmSync(folder, { recursive: true }));
  return folder;
}

export function needsHugePages(context) {
  const { mode = 'never', pmdSizeBytes } = readPmdPolicy();
  context.skip(mode === 'never' || readPrctl() === 'disabled', 'THP is off here');
  context.skip(pmdSizeBytes !== 2 ** 21, 'the sizes in this test are for huge pages of 2 MiB');
}
