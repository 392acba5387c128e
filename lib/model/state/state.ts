import { applyBootSettings, CommandLine } from '../terms/boot';
import { Geometry } from '../terms/geometry';
import type { Configuration } from '../terms/options';
import type { Profile } from '../terms/profile';
import { Settings } from '../terms/settings';
import { Clock } from './clock';
import { Counters } from './counters';
import { Buddy } from './memory/buddy';
import { CpuList } from './memory/cpu-list';
import { makeFolio } from './memory/folio';
import { Frames, Use } from './memory/frames';
import { HugetlbReserve } from './memory/hugetlb';
import { PageCache } from './memory/page-cache';
import { SplitQueue } from './memory/split-queue';
import { Swap } from './memory/swap';
import { type Watermarks, watermarksFor } from './memory/watermarks';
import { AddressSpace } from './space/address-space';
import { Owners } from './space/rmap';
import type { Mount, ShmemFile } from './space/shmem-file';
import { Trace } from './trace';

/** What one machine remembers: its settings, frames, processes and files. Nothing here acts by itself. */
export class State {
  readonly profile: Profile;
  readonly geometry: Geometry;
  readonly settings: Settings;
  /** False for a kernel that never maps a zero page. */
  readonly hasZeroPage: boolean;
  readonly clock = new Clock();
  readonly counters: Counters;
  readonly trace: Trace | undefined;

  readonly frames: Frames;
  readonly buddy: Buddy;
  readonly cpuList: CpuList;
  readonly pageCache: PageCache;
  readonly swap: Swap;
  readonly hugetlb = new HugetlbReserve(this);
  watermarks: Watermarks;
  readonly pagesByUse = new Int32Array(Object.keys(Use).length);
  /** By order. */
  readonly anonymousFolios: Int32Array;

  readonly spaces = new Set<AddressSpace>();
  readonly owners: Owners;
  readonly mounts = new Map<string, Mount>();
  readonly files = new Set<ShmemFile>();
  /** Frames that a scanner of physical memory holds a reference to. */
  readonly scannerHolds: number[] = [];
  readonly splitQueue = new SplitQueue(this);
  #lastPid = 0;

  constructor(configuration: Configuration) {
    const { profile, pageBytes, hugeBytes, memoryBytes } = configuration;
    const geometry = new Geometry(pageBytes, hugeBytes);
    const commandLine = new CommandLine(configuration.boot);
    const pagesIn = (bytes: number): number => Math.floor(bytes / pageBytes) | 0;
    this.profile = profile;
    this.geometry = geometry;
    this.hasZeroPage = configuration.hasZeroPage;
    this.settings = new Settings(geometry);
    applyBootSettings(this.settings, commandLine, profile, geometry, memoryBytes);
    this.counters = new Counters(profile, geometry);
    this.trace = configuration.trace ? new Trace(this.clock, geometry) : undefined;

    this.frames = new Frames(pagesIn(memoryBytes));
    const movableZoneStart = geometry.slotCeiling(Math.max(pagesIn(commandLine.kernelcoreBytes(memoryBytes)), 1));
    this.buddy = new Buddy(this.frames, geometry, Math.min(movableZoneStart, this.frames.count));
    this.cpuList = new CpuList(this);
    this.pageCache = new PageCache(this);
    this.swap = new Swap(this, pagesIn(configuration.swapBytes));
    this.owners = new Owners(this.frames);
    this.anonymousFolios = new Int32Array(geometry.hugeOrder + 1);
    this.watermarks = watermarksFor(this.frames.count, geometry, false);

    makeFolio(this, this.buddy.takeFirstFrame(), 0, Use.Kernel);
    this.hugetlb.grow(configuration.hugetlbPages ?? commandLine.hugetlbPages);
  }

  newSpace(): AddressSpace {
    const space = new AddressSpace(++this.#lastPid, this.geometry, this.owners);
    this.spaces.add(space);
    return space;
  }
}
