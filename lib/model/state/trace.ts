import type { Geometry } from '../terms/geometry';
import type { Clock } from './clock';
import type { AddressSpace } from './space/address-space';

export type EventKind =
  | 'fault'
  | 'collapse'
  | 'split-pmd'
  | 'split-page'
  | 'deferred-split'
  | 'khugepaged'
  | 'migration'
  | 'compaction'
  | 'reclaim'
  | 'advice'
  | 'oom'
  | 'error'
  | 'trace';

/** Something that the kernel decided, and why. Like events in a row, on adjoining memory, are one. */
export interface TraceEvent {
  kind: EventKind;
  /** A short code to branch on, such as `not-advised`. */
  reason: string;
  /** A sentence for people, which may change. */
  message: string;
  /** How many times it happened. */
  count: number;
  /** When it first did, on the virtual clock. */
  timeMs: number;
  /** How long it took, all `count` times together: a stall, or the clearing and copying of pages. */
  durationMs?: number;
  /** The process that it happened to or, for a stall, that waited. */
  pid?: number;
  address?: number;
  bytes?: number;
}

/** A reason with its sentence. */
export interface Why {
  reason: string;
  message: string;
}

export interface FolioPlace {
  space: AddressSpace;
  page: number;
  pages: number;
}

const MOST_EVENTS = 10_000;

export class Trace {
  readonly #clock: Clock;
  readonly #pageBytes: number;
  #events: TraceEvent[] = [];

  constructor(clock: Clock, { pageBytes }: Geometry) {
    this.#clock = clock;
    this.#pageBytes = pageBytes;
  }

  /** An event of the whole machine. */
  note(kind: EventKind, reason: string, message: string): void {
    this.#add({ kind, reason, message, count: 1, timeMs: this.#clock.nowMs });
  }

  /** An allocation waits `ms` for the work that `wait` describes. The only daemon that allocates is khugepaged. */
  stall(kind: EventKind, reason: string, wait: string, ms: number): void {
    const { nowMs, waitingPid: pid } = this.#clock;
    const message = `${pid === undefined ? 'khugepaged' : `process ${pid}`} waits for ${wait}`;
    this.#add({ kind, reason, message, count: 1, timeMs: nowMs, durationMs: ms, ...(pid !== undefined && { pid }) });
  }

  /** An event at some pages of a process. */
  at(kind: EventKind, { pid }: AddressSpace, page: number, pages: number, { reason, message }: Why): void {
    const [address, bytes] = [page * this.#pageBytes, pages * this.#pageBytes];
    const event: TraceEvent = { kind, reason, message, count: 1, timeMs: this.#clock.nowMs, pid, address, bytes };
    const durationMs = kind === 'fault' || kind === 'collapse' ? this.#clock.takeUntracedMs() : 0;
    if (durationMs > 0) event.durationMs = durationMs;
    // The event began before the clearing or copying that a process has waited for.
    if (this.#clock.waitingPid !== undefined) event.timeMs -= durationMs;
    this.#add(event);
  }

  /** An event of a folio, where `place` says that it is mapped, if anywhere. */
  of(kind: EventKind, place: FolioPlace | undefined, why: Why): void {
    if (place) this.at(kind, place.space, place.page, place.pages, why);
    else this.note(kind, why.reason, why.message);
  }

  take(): TraceEvent[] {
    return this.#events.splice(0);
  }

  #add(event: TraceEvent): void {
    // How a call ended is never left out.
    if (this.#events.length >= MOST_EVENTS && event.kind !== 'error' && event.kind !== 'oom') {
      const message = `events after the first ${MOST_EVENTS} are left out`;
      event = { kind: 'trace', reason: 'full', message, count: 1, timeMs: event.timeMs };
    }
    const last = this.#events.at(-1);
    const isLike = last?.kind === event.kind && last.message === event.message && last.pid === event.pid;
    if (!isLike || (last.address ?? 0) + (last.bytes ?? 0) !== (event.address ?? 0)) {
      return void this.#events.push(event);
    }
    last.count++;
    if (event.durationMs !== undefined) last.durationMs = (last.durationMs ?? 0) + event.durationMs;
    if (last.bytes !== undefined) last.bytes += event.bytes ?? 0;
  }
}
