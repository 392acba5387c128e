// The state of a guest's physical memory.
import { readFileSync } from 'node:fs';
import { KiB } from '#lib/common/sizes';
import { registeringSettings } from './khugepaged';
import { readKnob, readSysctl, writeKnob, writeSysctl } from './knobs';
import { type Helper, holdMemory } from './processes';

export const PAGE_BYTES = 4 * KiB;

/** Switches off what moves or reads pages on its own schedule. */
export function stopBackgroundPaging(): void {
  writeSysctl('compaction_proactiveness', 0);
  writeSysctl('watermark_boost_factor', 0);
  writeSysctl('page-cluster', 0);
}

export function runShrinkers(): void {
  writeSysctl('drop_caches', 2);
}

export function hugeZeroPagesMade(): number {
  return Number(/^thp_zero_page_alloc (\d+)/m.exec(readFileSync('/proc/vmstat', 'latin1'))?.[1]);
}

/** Keeps one page in each stride of free memory, until the result is ended. */
export async function fragment(strideBytes: number, unmovableShare: number): Promise<Helper> {
  // The helper finds the last whole blocks with huge faults, which must not make new ones.
  const settings = Object.entries({ ...registeringSettings(), defrag: 'never' });
  const earlier = settings.map(([knob]) => [knob, readKnob(knob)] as const);
  for (const [knob, value] of settings) writeKnob(knob, value);
  // Free pages on the CPU's own lists would escape the helper, and merge into whole blocks later.
  writeSysctl('percpu_pagelist_high_fraction', 2 ** 20);
  writeSysctl('compact_memory', 1);
  // The reserve that THP asks for would stay free, and whole.
  const reserveKb = readSysctl('min_free_kbytes');
  writeSysctl('min_free_kbytes', 1024);
  try {
    return await holdMemory('fragment', String(strideBytes / PAGE_BYTES), String(unmovableShare));
  } finally {
    writeSysctl('min_free_kbytes', reserveKb);
    for (const [knob, value] of earlier) writeKnob(knob, value);
  }
}
