import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { needHugePages } from '../support/needs';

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
  needHugePages(context, { sizeBytes: 2 ** 21 });
}
