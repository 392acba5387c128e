// doctor's findings and fixes on a real kernel. The cases are in doctor/cases.cjs.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { beforeAll, expect, test } from 'vitest';
import { runInGuest } from '../../tools/kernels/qemu';
import { names } from './doctor/cases.cjs';

const outcomes = new Map();
const otherLines = [];

/** A job takes only text files. */
function workloadAsBase64() {
  const folder = mkdtempSync(join(tmpdir(), 'hugepages-test-'));
  try {
    execFileSync('cc', ['-O1', '-o', join(folder, 'workload'), join(__dirname, 'doctor', 'workload.c')]);
    return readFileSync(join(folder, 'workload'), 'base64');
  } finally {
    rmSync(folder, { recursive: true });
  }
}

beforeAll(async () => {
  const job = {
    kernel: '6.12',
    numaNodes: 2,
    files: {
      'cases.cjs': readFileSync(join(__dirname, 'doctor', 'cases.cjs'), 'utf8'),
      'workload.txt': workloadAsBase64(),
    },
    command: 'base64 -d /job/workload.txt > /job/workload; chmod +x /job/workload; node /job/cases.cjs 2>&1',
  };
  for await (const line of runInGuest(job)) {
    if (line.startsWith('["')) outcomes.set(...JSON.parse(line));
    else otherLines.push(line);
  }
});

test.for(names)('after the printed fix, the symptom is gone: %s', (name) => {
  expect(outcomes.get(name) ?? otherLines.join('\n')).toBe('ok');
});
