import { readFileSync } from 'node:fs';
import { join } from 'node:path';

export const fixturePath = join(__dirname, 'fixtures', 'bench-v1.json');

export function readFixture() {
  return JSON.parse(readFileSync(fixturePath, 'utf8'));
}
