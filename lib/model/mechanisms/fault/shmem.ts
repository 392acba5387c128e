// A fault in a shared mapping. The size of the file's page and the size of the mapping are two decisions.
import { NO_FRAME } from '../../state/memory/frames';
import { NONE, presentEntry, WRITABLE, YOUNG } from '../../state/space/entry';
import { countPmd, countPtes } from '../../state/space/mapcount';
import { HugePmd, type PteTable } from '../../state/space/page-table';
import type { Vma } from '../../state/space/vma';
import { KernelError } from '../../terms/errors';
import { fitsIn, optOut } from '../huge/policy';
import { getShmemPage } from '../shmem/pages';
import type { System } from '../system';
import { ensurePtes } from '../tables/zap';
import { FAULT, whySmall } from './reasons';

/** fault_around_bytes. */
const FAULT_AROUND_BYTES = 65_536;

function entryFlags(vma: Vma): number {
  return vma.isWritable ? YOUNG | WRITABLE : YOUNG;
}

export function shmemFault(system: System, vma: Vma, page: number, isWrite: boolean): void {
  const { frames, geometry, profile, trace } = system;
  const file = vma.file!;
  vma.space.table.ensurePmdTable(page);
  // SysV mappings have fault handlers of their own, without fault-around.
  if (!isWrite && file.kind !== 'sysv' && faultAround(system, vma, page)) return;
  if (vma.indexOf(page) >= file.sizePages) throw new KernelError('SIGBUS', 'the page is past the end of the file');
  const slot = geometry.slotStart(vma.indexOf(page));
  const slotWasEmpty = trace !== undefined && file.isHole(slot, slot + geometry.hugePages);
  const frame = getShmemPage(system, vma, page);
  if (!isWrite) system.reclaimer.mayHaveCleanPages = true;
  if (tryPmd(system, vma, page, frame)) return;

  const ptes = ensurePtes(system, vma.space, page);
  const mapsFolio =
    profile.shmemFaultMapsFolio === 'always' || (profile.shmemFaultMapsFolio !== 'never' && file.isUnnamed);
  const folio = mapsFolio ? placeOfFolio(system, vma, page, frame) : undefined;
  const [start, end] = folio && ptes.isEmpty(...folio) ? folio : [page, page + 1];
  mapCachedPages(system, vma, ptes, start, end);
  if (frames.isCompound(frame)) trace?.at('fault', vma.space, start, end - start, FAULT.shmemByPtes);
  else trace?.at('fault', vma.space, page, 1, whySmall(system, vma, page, slotWasEmpty));
}

/** Where the whole folio of `frame` would be mapped, if that is within the mapping and one table. */
function placeOfFolio(
  { frames, geometry }: System,
  vma: Vma,
  page: number,
  frame: number,
): [number, number] | undefined {
  const start = page - (frame - frames.headOf(frame));
  const end = start + frames.pagesOf(frame);
  return vma.contains(start, end) && geometry.slotStart(start) === geometry.slotStart(end - 1)
    ? [start, end]
    : undefined;
}

/** do_fault_around: a read maps the neighbours that the file already has. Returns whether `page` was among them. */
function faultAround(system: System, vma: Vma, page: number): boolean {
  const { frames, geometry, profile } = system;
  const file = vma.file!;
  const window = Math.min(FAULT_AROUND_BYTES / geometry.pageBytes, geometry.hugePages);
  const start = Math.max(page - (page % window), vma.start);
  const end = Math.min(
    start + window,
    geometry.slotStart(page) + geometry.hugePages,
    vma.end,
    vma.pageOf(file.sizePages),
  );
  let isFirst = true;
  for (let each = start; each < end; each++) {
    const frame = file.frameAt(vma.indexOf(each));
    if (frame === NO_FRAME || (!profile.faultAroundMapsTails && frames.headOf(frame) !== frame)) continue;
    if (isFirst && tryPmd(system, vma, page, frame)) return true;
    isFirst = false;
    const folio = profile.faultAroundMapsFolio ? placeOfFolio(system, vma, each, frame) : undefined;
    mapCachedPages(system, vma, ensurePtes(system, vma.space, page), ...(folio ?? [each, each + 1]));
    if (folio) each = folio[1] - 1;
  }
  if (vma.space.table.entryAt(page) === NONE) return false;
  system.trace?.at('fault', vma.space, start, end - start, FAULT.shmemCached);
  return true;
}

function mapCachedPages(system: System, vma: Vma, ptes: PteTable, start: number, end: number): void {
  for (let page = start; page < end; page++) {
    if (ptes.get(page) !== NONE) continue;
    const frame = vma.file!.frameAt(vma.indexOf(page));
    system.frames.get(frame);
    ptes.set(page, presentEntry(frame, entryFlags(vma)));
    countPtes(system, vma, frame, 1);
  }
}

/** do_set_pmd. */
function tryPmd(system: System, vma: Vma, page: number, frame: number): boolean {
  const { frames, geometry } = system;
  if (frames.orderOf(frame) !== geometry.hugeOrder || vma.space.table.pmdAt(page)) return false;
  if ((system.profile.shmemPmdObeysOptOut && optOut(vma, true)) || !fitsIn(vma, page, geometry.hugeOrder)) return false;
  mapShmemPmd(system, vma, geometry.slotStart(page), frames.headOf(frame));
  system.trace?.at('fault', vma.space, geometry.slotStart(page), geometry.hugePages, FAULT.shmemHuge);
  return true;
}

export function mapShmemPmd(system: System, vma: Vma, start: number, head: number): void {
  system.frames.get(head);
  vma.space.table.install(start, new HugePmd(presentEntry(head, entryFlags(vma)), NO_FRAME));
  countPmd(system, vma, head);
  system.counters.add('thp_file_mapped');
}
