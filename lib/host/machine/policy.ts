// The few settings that decide whether memory gets PMD-sized pages. The allocator loads this alone.
import { KiB } from '../../common/sizes';
import { type HostFiles, liveFiles, present } from '../files/host-files';
import { readChoice, readNumber, readSwitch } from '../files/knobs';

export const THP_FOLDER = '/sys/kernel/mm/transparent_hugepage';
const RHEL6_THP_FOLDER = '/sys/kernel/mm/redhat_transparent_hugepage';

/** The listed words, and any that a later kernel adds. */
export type Choice<Known extends string> = Known | (string & {});
export type Mode = Choice<'always' | 'madvise' | 'never'>;
export type Defrag = Choice<'always' | 'defer' | 'defer+madvise' | 'madvise' | 'never'>;

export interface PmdMode {
  /** Absent without sysfs, and before Linux 4.10. */
  pmdSizeBytes?: number;
  /** In effect for anonymous memory of that size. Absent without sysfs, or without THP. */
  mode?: Mode;
  /** The file that decides `mode`. */
  modePath: string;
  /** Whether that file is the size's own, which overrides the global one. */
  overridden: boolean;
}

export interface PmdPolicy extends PmdMode {
  defrag?: Defrag;
  useZeroPage?: boolean;
}

/** The folder of the THP settings on this host. */
export function thpFolderOf(files: HostFiles): string {
  return files.list(RHEL6_THP_FOLDER).length > 0 ? RHEL6_THP_FOLDER : THP_FOLDER;
}

export function sizeModePath(sizeBytes: number): string {
  return `${THP_FOLDER}/hugepages-${sizeBytes / KiB}kB/enabled`;
}

export function readPmdMode(files: HostFiles = liveFiles, folder = thpFolderOf(files)): PmdMode {
  const pmdSizeBytes = readNumber(files, `${folder}/hpage_pmd_size`) || undefined;
  const ownPath = pmdSizeBytes === undefined ? undefined : sizeModePath(pmdSizeBytes);
  const overridden = ownPath !== undefined && (readChoice(files, ownPath) ?? 'inherit') !== 'inherit';
  const modePath = overridden ? ownPath : `${folder}/enabled`;
  return present({ pmdSizeBytes, mode: readChoice(files, modePath), modePath, overridden });
}

export function readPmdPolicy(files: HostFiles = liveFiles): PmdPolicy {
  const folder = thpFolderOf(files);
  return present({
    ...readPmdMode(files, folder),
    defrag: readChoice(files, `${folder}/defrag`),
    useZeroPage: readSwitch(files, `${folder}/use_zero_page`),
  });
}
