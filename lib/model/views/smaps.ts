// /proc/PID/smaps (fs/proc/task_mmu.c).
import type { System } from '../mechanisms/system';
import { hidesHugePages } from '../mechanisms/tables/usage';
import { Flag } from '../state/memory/frames';
import type { AddressSpace } from '../state/space/address-space';
import { cellOf, DIRTY, type Entry, isSwap, mapsPage, YOUNG } from '../state/space/entry';
import { pageMapcount } from '../state/space/mapcount';
import type { Vma } from '../state/space/vma';
import { describeMapping } from './mappings';
import { lines, shownBy, sizeLines } from './proc-text';

const FILE_NAMES = {
  shared: '/dev/zero (deleted)',
  memfd: '/memfd:model (deleted)',
  sysv: '/SYSV00000000 (deleted)',
  tmpfs: '/dev/shm/model (deleted)',
};

/** The column at which the name of a mapping starts. */
const NAME_COLUMN = 73;

/** The figures that need a look at every page, in pages. A proportional one divides each among its users. */
class PageTally {
  proportional = 0;
  proportionalDirty = 0;
  proportionalSwap = 0;
  referenced = 0;
  lazyFree = 0;
  readonly shared = { clean: 0, dirty: 0 };
  readonly private = { clean: 0, dirty: 0 };

  constructor(system: System, vma: Vma) {
    const { hugeZeroPage, swap } = system;
    for (const { pmd, start, end } of vma.space.table.within(vma.start, vma.end)) {
      if (pmd.isHuge && (hidesHugePages(system, vma) || hugeZeroPage.isMappedBy(pmd))) continue;
      for (let page = start; page < end; page++) {
        const entry = pmd.get(page);
        if (isSwap(entry)) this.proportionalSwap += 1 / swap.entriesFor(cellOf(entry));
        else if (mapsPage(entry)) this.#add(system, entry, vma.space.table.frameAt(page));
      }
    }
  }

  /** smaps_account. */
  #add(system: System, entry: Entry, frame: number): void {
    const { frames } = system;
    const head = frames.headOf(frame);
    const mapcount = pageMapcount(system, frame);
    const isDirty = (entry & DIRTY) !== 0 || frames.has(head, Flag.Dirty);
    this.proportional += 1 / mapcount;
    if (isDirty) this.proportionalDirty += 1 / mapcount;
    (mapcount > 1 ? this.shared : this.private)[isDirty ? 'dirty' : 'clean']++;
    if (entry & YOUNG || frames.has(head, Flag.Referenced)) this.referenced++;
    if (frames.has(head, Flag.LazyFree) && !isDirty) this.lazyFree++;
  }
}

/** The mapping's line of /proc/PID/maps. */
function heading({ geometry }: System, vma: Vma): string {
  const { file, flags, isAnonymous, isHugetlb } = vma;
  const hex = (pages: number): string => (pages * geometry.pageBytes).toString(16).padStart(8, '0');
  const permissions = `${{ none: '--', r: 'r-', rw: 'rw' }[flags.protection]}-${file ? 's' : 'p'}`;
  const place = isAnonymous ? `${hex(0)} 00:00 0` : `${hex(vma.offset)} 00:01 ${file?.id ?? 0}`;
  const line = `${hex(vma.start)}-${hex(vma.end)} ${permissions} ${place} `;
  const name = file ? FILE_NAMES[file.kind] : isHugetlb && '/anon_hugepage (deleted)';
  return name ? line.padEnd(NAME_COLUMN) + name : line;
}

function vmFlags({ file, flags, isHugetlb, isWritable }: Vma): string {
  const names = [
    ...[flags.protection !== 'none' && 'rd', isWritable && 'wr', file && 'sh', 'mr mw me', file && 'ms'],
    ...[flags.dontFork && 'dc', isHugetlb && 'de', flags.accounted && 'ac', isHugetlb && 'ht'],
    ...[flags.advice === 'hugepage' && 'hg', flags.advice === 'nohugepage' && 'nh'],
  ];
  return `VmFlags: ${names.filter(Boolean).join(' ')} `;
}

function describe(system: System, vma: Vma): string {
  const { geometry, profile } = system;
  const info = describeMapping(system, vma);
  const tally = new PageTally(system, vma);
  // hugetlb pages have two fields of their own, and count in no other.
  const kb = (pages: number): number => (vma.isHugetlb ? 0 : geometry.kilobytes(pages));
  const sharedHugetlbKb = vma.isHugetlb ? geometry.kilobytes(tally.shared.clean + tally.shared.dirty) : 0;
  const pageKb = geometry.kilobytes(vma.isHugetlb ? geometry.hugePages : 1);
  const fields = sizeLines({
    Size: geometry.kilobytes(vma.end - vma.start),
    KernelPageSize: pageKb,
    MMUPageSize: pageKb,
    Rss: info.rssKb,
    Pss: kb(tally.proportional),
    Pss_Dirty: kb(tally.proportionalDirty),
    Shared_Clean: kb(tally.shared.clean),
    Shared_Dirty: kb(tally.shared.dirty),
    Private_Clean: kb(tally.private.clean),
    Private_Dirty: kb(tally.private.dirty),
    Referenced: kb(tally.referenced),
    Anonymous: vma.file ? 0 : info.rssKb,
    KSM: 0,
    LazyFree: kb(tally.lazyFree),
    AnonHugePages: info.anonHugeKb,
    ShmemPmdMapped: info.shmemPmdKb,
    FilePmdMapped: 0,
    Shared_Hugetlb: sharedHugetlbKb,
    Private_Hugetlb: info.hugetlbKb - sharedHugetlbKb,
    Swap: info.swapKb,
    SwapPss: kb(tally.proportionalSwap),
    Locked: 0,
  });
  fields.push(`THPeligible:${String(Number(info.thpEligible)).padStart(profile.eligibilityColumns)}`);
  return lines([heading(system, vma), ...shownBy(profile, fields), vmFlags(vma)]);
}

export function smaps(system: System, space: AddressSpace): string {
  return space.vmas.map((vma) => describe(system, vma)).join('');
}
