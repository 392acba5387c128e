import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, onTestFinished } from 'vitest';

function folderUntil(hook, parent) {
  const folder = mkdtempSync(join(parent, 'hugepages-test-'));
  hook(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** An empty folder that goes when the test ends. */
export function scratchFolder(parent = tmpdir()) {
  return folderUntil(onTestFinished, parent);
}

/** An empty folder that the tests of one file share. It goes when the last of them ends. */
export function sharedScratchFolder() {
  return folderUntil(afterAll, tmpdir());
}
