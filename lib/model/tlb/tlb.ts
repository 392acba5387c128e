import { wrongValue } from '../../common/errors';
import { KiB, MiB } from '../../common/sizes';
import { choiceArgument, numberArgument } from '../../common/arguments';
import { type AccessPattern, type Demand, hitRates } from './replacement';

export type PageKind = 'small' | 'huge';

export interface TlbLevel {
  /** How many small pages it can hold. */
  entries: number;
  /** How many huge pages it can hold in the same space; 0 if it takes none. */
  hugeEntries: number;
  /** What a hit here adds to an access. */
  hitNs: number;
}

export interface TlbOptions {
  /** Nearest first. The default is 64 entries and then 2,048, which is typical of a server core. */
  levels?: readonly TlbLevel[];
  /** The average cost of one page-table read in a walk, with the walk caches' help. Default 2.5. */
  tableReadNs?: number;
  /** The depth of the page table. Default 4. */
  tableLevels?: number;
  /** Default 4 KiB. */
  pageBytes?: number;
  /** Default 2 MiB. */
  hugePageBytes?: number;
}

/** Memory that a program accesses evenly. */
export interface WorkingSet {
  /** The part that is mapped with small pages. */
  smallBytes?: number;
  /** The part that is mapped with huge pages. */
  hugeBytes?: number;
  /** How a hypervisor maps the guest's memory. Leave it out for bare metal. */
  host?: PageKind;
  /** Default `random`. */
  pattern?: AccessPattern;
}

export interface TlbEstimate {
  /** For each level, the share of all accesses that get past it. The last is the share that walks the page table. */
  missRates: number[];
  /** The average time that translation adds to an access. */
  nsPerAccess: number;
}

const TYPICAL_LEVELS: readonly TlbLevel[] = [
  { entries: 64, hugeEntries: 64, hitNs: 0 },
  { entries: 2048, hugeEntries: 2048, hitNs: 2 },
];

function atLeast(least: number, name: string, value: unknown): number {
  return numberArgument(name, value, least, Number.MAX_SAFE_INTEGER);
}

function checkPaging(guest: PageKind, host: PageKind | undefined): void {
  choiceArgument('guest', guest, ['small', 'huge']);
  if (host !== undefined) choiceArgument('host', host, ['small', 'huge']);
}

/** An entry maps a guest address straight to a host frame, so it is huge only where both tables are. */
function entryKind(guest: PageKind, host: PageKind | undefined): PageKind {
  checkPaging(guest, host);
  return guest === 'huge' && host !== 'small' ? 'huge' : 'small';
}

function capacity(level: TlbLevel, kind: PageKind): number {
  return kind === 'huge' ? level.hugeEntries : level.entries;
}

/**
 * A data TLB and its page walker. In each method `guest` is the page size that the program's kernel uses, and `host`
 * the one that a hypervisor uses beneath it, if there is one.
 *
 * @example
 * const tlb = new Tlb();
 * tlb.walkReads('small', 'small'); // 24
 * tlb.estimate({ hugeBytes: 2 ** 30, host: 'small' }).nsPerAccess;
 */
export class Tlb {
  readonly #levels: readonly TlbLevel[];
  readonly #tableReadNs: number;
  readonly #tableLevels: number;
  readonly #bytes: Record<PageKind, number>;

  constructor(options: TlbOptions = {}) {
    const { levels = TYPICAL_LEVELS, tableReadNs = 2.5, tableLevels = 4 } = options;
    const { pageBytes = 4 * KiB, hugePageBytes = 2 * MiB } = options;
    if (!(levels?.length > 0)) throw wrongValue('levels', 'an array of one level or more', levels);
    this.#levels = Array.from(levels, (level, index) => ({
      entries: atLeast(1, `levels[${index}].entries`, level?.entries),
      hugeEntries: atLeast(0, `levels[${index}].hugeEntries`, level.hugeEntries),
      hitNs: atLeast(0, `levels[${index}].hitNs`, level.hitNs),
    }));
    this.#tableReadNs = atLeast(0, 'tableReadNs', tableReadNs);
    this.#tableLevels = atLeast(2, 'tableLevels', tableLevels);
    this.#bytes = {
      small: atLeast(1, 'pageBytes', pageBytes),
      huge: atLeast(pageBytes, 'hugePageBytes', hugePageBytes),
    };
  }

  /** The memory that each level covers when it is full. */
  reachBytes(guest: PageKind, host?: PageKind): number[] {
    const kind = entryKind(guest, host);
    return this.#levels.map((level) => capacity(level, kind) * this.#bytes[kind]);
  }

  /** The page-table entries that one walk reads. */
  walkReads(guest: PageKind, host?: PageKind): number {
    checkPaging(guest, host);
    const depth = (kind: PageKind): number => this.#tableLevels - (kind === 'huge' ? 1 : 0);
    // Each guest table, and then the page itself, is at a guest address that takes a host walk of its own.
    return depth(guest) + (host === undefined ? 0 : (depth(guest) + 1) * depth(host));
  }

  /** What an access that misses every level pays for its translation. */
  walkNs(guest: PageKind, host?: PageKind): number {
    return this.walkReads(guest, host) * this.#tableReadNs;
  }

  /** The steady state of accesses spread evenly over a working set. */
  estimate(workingSet: WorkingSet): TlbEstimate {
    const { smallBytes = 0, hugeBytes = 0, host, pattern = 'random' } = workingSet;
    choiceArgument('pattern', pattern, ['random', 'cyclic']);
    const bytes = { small: atLeast(0, 'smallBytes', smallBytes), huge: atLeast(0, 'hugeBytes', hugeBytes) };
    const parts = (['small', 'huge'] as const)
      .map((guest) => ({ guest, kind: entryKind(guest, host), share: bytes[guest] / (smallBytes + hugeBytes) }))
      .filter(({ share }) => share > 0)
      .map((part) => ({ ...part, missing: part.share }));

    let nsPerAccess = 0;
    const missRates = this.#levels.map((level) => {
      const demands = parts.map(({ guest, kind, share }): Demand => ({
        translations: Math.ceil(bytes[guest] / this.#bytes[kind]),
        capacity: capacity(level, kind),
        share,
        // A shuffled lap over small pages returns to each huge page many times, at random.
        pattern: kind === 'huge' ? 'random' : pattern,
      }));
      const hits = hitRates(demands);
      return parts.reduce((missRate, part, index) => {
        const stillMissing = Math.min(part.missing, part.share * (1 - (hits[index] ?? 0)));
        nsPerAccess += (part.missing - stillMissing) * level.hitNs;
        part.missing = stillMissing;
        return missRate + stillMissing;
      }, 0);
    });
    for (const { guest, missing } of parts) nsPerAccess += missing * this.walkNs(guest, host);
    return { missRates, nsPerAccess };
  }
}
