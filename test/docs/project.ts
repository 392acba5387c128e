import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../support/paths';
import { scratchFolder } from '../support/scratch';

/** A folder where this package is installed, and any of its development dependencies. */
export function project(...dependencies) {
  const folder = scratchFolder();
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(root, join(folder, 'node_modules', 'hugepages'));
  for (const name of dependencies) symlinkSync(join(root, 'node_modules', name), join(folder, 'node_modules', name));
  return folder;
}
