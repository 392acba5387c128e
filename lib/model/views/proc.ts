// The machine's files in /proc, as text, each worked out from the state when it is read.
import type { System } from '../mechanisms/system';
import { Mobility } from '../state/memory/buddy';
import { Use } from '../state/memory/frames';
import { lines, shownBy, sizeLines } from './proc-text';

/** Counts of pages, over the whole machine. A page that several processes map counts once. */
function census({
  buddy,
  frames,
  geometry,
}: System): Record<'anonymous' | 'anonHuge' | 'shmemHuge' | 'shmemPmd', number> {
  const total = { anonymous: 0, anonHuge: 0, shmemHuge: 0, shmemPmd: 0 };
  for (let frame = 0; frame < buddy.listedPages; frame++) {
    const use = frames.useOf(frame);
    if (use !== Use.Anonymous && use !== Use.Shmem) continue;
    const hasPmd = frames.pmdMappings(frames.headOf(frame)) > 0;
    if (use === Use.Anonymous && (hasPmd || frames.mapcount[frame]! > 0)) total.anonymous++;
    if (use === Use.Shmem && frames.orderOf(frame) === geometry.hugeOrder) total.shmemHuge++;
    if (hasPmd) total[use === Use.Shmem ? 'shmemPmd' : 'anonHuge']++;
  }
  return total;
}

export function meminfo(system: System): string {
  const { buddy, frames, geometry, hugetlb, pagesByUse, swap, watermarks } = system;
  const kb = (pages: number): number => geometry.kilobytes(pages);
  const { anonymous, anonHuge, shmemHuge, shmemPmd } = census(system);
  const [cache, shmem] = [pagesByUse[Use.Cache]!, pagesByUse[Use.Shmem]!];
  const reserve = { Total: hugetlb.total, Free: hugetlb.freePages, Rsvd: hugetlb.reservedPages, Surp: 0 };
  const fields = [
    ...sizeLines({
      MemTotal: kb(frames.count),
      MemFree: kb(buddy.freePages),
      MemAvailable: kb(Math.max(buddy.freePages + cache - watermarks.high, 0)),
      Cached: kb(cache + shmem),
      SwapCached: kb(swap.cachedPages),
      SwapTotal: kb(swap.cells),
      SwapFree: kb(swap.cells - swap.usedCells),
      AnonPages: kb(anonymous),
      Shmem: kb(shmem),
      PageTables: kb(pagesByUse[Use.PageTable]!),
      AnonHugePages: kb(anonHuge),
      ShmemHugePages: kb(shmemHuge),
      ShmemPmdMapped: kb(shmemPmd),
      // The model's page cache has only small pages.
      FileHugePages: 0,
      FilePmdMapped: 0,
    }),
    ...Object.entries(reserve).map(([name, pages]) => `${`HugePages_${name}:`.padEnd(19)}${String(pages).padStart(5)}`),
    ...sizeLines({ Hugepagesize: kb(geometry.hugePages), Hugetlb: kb(hugetlb.total * geometry.hugePages) }),
  ];
  return lines(shownBy(system.profile, fields));
}

export function vmstat(system: System): string {
  const { buddy, counters, geometry, pagesByUse } = system;
  const { anonymous, anonHuge, shmemHuge, shmemPmd } = census(system);
  const values = {
    nr_free_pages: buddy.freePages,
    nr_anon_pages: anonymous,
    nr_file_pages: pagesByUse[Use.Cache]! + pagesByUse[Use.Shmem]!,
    nr_shmem: pagesByUse[Use.Shmem]!,
    nr_shmem_hugepages: shmemHuge / geometry.hugePages,
    nr_shmem_pmdmapped: shmemPmd / geometry.hugePages,
    nr_anon_transparent_hugepages: anonHuge / geometry.hugePages,
    nr_page_table_pages: pagesByUse[Use.PageTable]!,
    ...counters.all(),
  };
  return lines(Object.entries(values).map(([name, value]) => `${name} ${value}`));
}

export function buddyinfo({ buddy, frames }: System): string {
  const zone = (name: string, mobilities: Mobility[]): string => {
    const counts = buddy.freeBlocks(mobilities).map((count) => `${String(count).padStart(6)} `);
    return `Node 0, zone ${name.padStart(8)} ${counts.join('')}`;
  };
  const movable = buddy.movableZoneStart < frames.count ? [zone('Movable', [Mobility.MovableOnly])] : [];
  return lines([zone('Normal', [Mobility.Movable, Mobility.Unmovable]), ...movable]);
}
