// Watches a command from outside, to learn how much of its memory was huge at its peak, and where the rest lay.
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { liveFiles } from '../../host/files/host-files';
import type { Mapping } from '../../host/parse/mapping';
import { parseSmaps } from '../../host/parse/smaps';
import { familyOf, memoryOf } from './family';

export const ANNOUNCER_PATH = join(__dirname, 'announce.js');

const LEAST_PAUSE_MS = 20;
/** Looking takes time and holds up the command's own mmap calls, so a pause is this many times as long as a look. */
const PAUSE_FACTOR = 20;
/** The mappings are read again when the memory has grown by this factor. */
const NOTABLE_GROWTH = 1.03;

/** What a Node process says of itself as it starts. */
export interface Announcement {
  pid: number;
  /** Why register is not active in it. */
  standDown?: string | undefined;
}

/** Where anonymous memory on small pages lies. */
export type Whereabouts = 'advised' | 'held-small' | 'out-of-reach' | 'unregistered';

export interface Peak {
  anonymousBytes: number;
  hugeBytes: number;
  smallBytes: Partial<Record<Whereabouts, number>>;
}

export interface Observation {
  /** Absent if the command ended before the first look, or may not be read. */
  peak: Peak | undefined;
  announcements: Announcement[];
}

function whereaboutsOf({ flags = [] }: Mapping, registered: boolean): Whereabouts {
  if (flags.includes('hg')) return 'advised';
  if (!registered) return 'unregistered';
  return flags.includes('nh') ? 'held-small' : 'out-of-reach';
}

function survey(family: readonly number[], announcements: readonly Announcement[]): Peak {
  const peak: Peak = { anonymousBytes: 0, hugeBytes: 0, smallBytes: {} };
  for (const pid of family) {
    const text = liveFiles.read(`/proc/${pid}/smaps`);
    const registered = announcements.some((each) => each.pid === pid && each.standDown === undefined);
    for (const mapping of text ? parseSmaps(text) : []) {
      const { anonymousBytes = 0, anonHugeBytes = 0 } = mapping;
      const where = whereaboutsOf(mapping, registered);
      peak.anonymousBytes += anonymousBytes;
      peak.hugeBytes += anonHugeBytes;
      peak.smallBytes[where] = (peak.smallBytes[where] ?? 0) + anonymousBytes - anonHugeBytes;
    }
  }
  return peak;
}

export class Watcher {
  private readonly folder = mkdtempSync(join(tmpdir(), 'hugepages-run-'));
  /** The value of HUGEPAGES_REPORT_FILE, to which each Node process adds its announcement. */
  readonly file = join(this.folder, 'announcements');
  private peak: Peak | undefined;
  private timer: NodeJS.Timeout | undefined;

  constructor() {
    writeFileSync(this.file, '');
  }

  watch(pid: number): void {
    const began = performance.now();
    try {
      this.look(familyOf(pid));
    } catch {
      // A process that ends in the middle of a read can leave a torn text. The next look will do.
    }
    this.timer = setTimeout(
      () => this.watch(pid),
      Math.max(LEAST_PAUSE_MS, PAUSE_FACTOR * (performance.now() - began)),
    );
  }

  /** Stops watching, and removes the file. */
  finish(): Observation {
    clearTimeout(this.timer);
    const announcements = this.announcements();
    rmSync(this.folder, { recursive: true, force: true });
    return { peak: this.peak, announcements };
  }

  private look(family: readonly number[]): void {
    const highestBytes = this.peak?.anonymousBytes ?? 0;
    const bytes = family.flatMap(memoryOf).reduce((sum, { anonymousBytes = 0 }) => sum + anonymousBytes, 0);
    if (bytes <= NOTABLE_GROWTH * highestBytes) return;
    const surveyed = survey(family, this.announcements());
    if (surveyed.anonymousBytes > highestBytes) this.peak = surveyed;
  }

  /** The command may have emptied the folder of temporary files, or filled its disk in the middle of a line. */
  private announcements(): Announcement[] {
    try {
      const lines = readFileSync(this.file, 'utf8').split('\n').slice(0, -1);
      return lines.map((line) => JSON.parse(line) as Announcement);
    } catch {
      return [];
    }
  }
}
