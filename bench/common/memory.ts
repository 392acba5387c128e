import { readFileSync } from 'node:fs';

/** A field in kB of one of /proc/self's files, in bytes. */
export function ownBytes(file: 'status' | 'smaps_rollup', field: string): number {
  const kiB = new RegExp(`^${field}:\\s+(\\d+) kB`, 'm').exec(readFileSync(`/proc/self/${file}`, 'latin1'))?.[1];
  if (kiB === undefined) throw new Error(`/proc/self/${file} has no ${field}`);
  return Number(kiB) * 1024;
}

/** Not `resourceUsage().maxRSS`, which starts from the peak of the parent process. */
export function peakRssBytes(): number {
  return ownBytes('status', 'VmHWM');
}
