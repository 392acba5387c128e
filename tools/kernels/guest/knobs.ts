// Reads and writes a guest's kernel settings.
import { closeSync, constants, openSync, readdirSync, readFileSync, statSync, writeSync } from 'node:fs';
import { settingIn } from '#lib/check/running/testbed';
import { THP_FOLDER } from '#lib/host/machine/policy';
import { requireGuest } from './guard';

let isGuest = false;

export function writeKernelFile(path: string, value: string | number): void {
  if (!isGuest) requireGuest();
  isGuest = true;
  const file = openSync(path, constants.O_WRONLY);
  try {
    writeSync(file, String(value));
  } finally {
    closeSync(file);
  }
}

export function writeSysctl(name: string, value: number): void {
  writeKernelFile(`/proc/sys/vm/${name}`, value);
}

export function readSysctl(name: string): number {
  return Number(readFileSync(`/proc/sys/vm/${name}`, 'utf8'));
}

export function writeKnob(knob: string, value: string | number): void {
  writeKernelFile(`${THP_FOLDER}/${knob}`, value);
}

/** The chosen word, or the number. */
export function readKnob(knob: string): string {
  return settingIn(readFileSync(`${THP_FOLDER}/${knob}`, 'utf8'));
}

/** Each writable file, those at the top first: a size's shmem_enabled cannot inherit `force`. */
export function writableKnobs(): string[] {
  return readdirSync(THP_FOLDER, { recursive: true, encoding: 'utf8' })
    .filter((knob) => (statSync(`${THP_FOLDER}/${knob}`).mode & 0o170200) === 0o100200)
    .sort((a, b) => Number(a.includes('/')) - Number(b.includes('/')) || (a < b ? -1 : 1));
}
