// What the allocator needs to know of the runtime that it is in.
import { readFileSync } from 'node:fs';

let zeroFills: boolean | undefined;

/** Bun and Deno claim a Node version too. */
export function isNode(): boolean {
  return !('bun' in process.versions || 'deno' in process.versions);
}

/** V8's sandbox, which Electron has, aborts on memory from outside itself. */
export function v8TakesOutsideMemory(): boolean {
  if (!isNode() || 'electron' in process.versions) return false;
  return !(process.config.variables as Record<string, unknown>)['v8_enable_sandbox'];
}

/** A flag holds for the whole process, but a worker may have been given an `execArgv` without it. */
function commandLine(): string {
  try {
    return readFileSync('/proc/self/cmdline', 'latin1');
  } catch {
    return '';
  }
}

/** Whether Node was given a flag that begins so. It takes underscores for the hyphens. */
export function startedWith(flag: string): boolean {
  const given = ['', ...process.execArgv, process.env['NODE_OPTIONS'], commandLine()].join(' ');
  return given
    .replace(/[\s\0"]/g, ' ')
    .replaceAll('_', '-')
    .includes(` --${flag}`);
}

export function zeroFillsBuffers(): boolean {
  return (zeroFills ??= startedWith('zero-fill-buffers'));
}
