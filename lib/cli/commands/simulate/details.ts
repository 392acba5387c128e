// The lines below a step: what happened in it, and what it found.
import { formatPercent } from '../../../common/sizes';
import { printable } from '../../../common/text';
import type { LockingReport, Readings, ScenarioEvent, TlbEstimate } from '../../../model';
import { describeSpan } from '../../output/describe-step';
import { colour, wrap } from '../../output/terminal';

const MOST_REASONS_SHOWN = 12;
/** Clearing a few small pages takes less, and is not worth a mention. A stall always is. */
const SHORTEST_SHOWN_MS = 0.1;
const MAIN_COUNTER = /^(thp_(?!scan)|compact_(stall|fail)|pswp|oom_kill)/;

/** The events of a step that have one reason, in one region. */
interface Group {
  first: ScenarioEvent;
  count: number;
  durationMs: number;
  start: number;
  end: number;
  isVaried: boolean;
}

function groupEvents(events: readonly ScenarioEvent[]): Group[] {
  const groups = new Map<string, Group>();
  for (const event of events) {
    const { count, message, offset = 0, bytes = 0 } = event;
    // Compactions and splits differ in little but their numbers.
    const key = JSON.stringify([event.in, event.region, event.region ? message : message.replace(/\d+/g, '')]);
    const group = groups.get(key) ?? {
      first: event,
      count: 0,
      durationMs: 0,
      start: offset,
      end: offset,
      isVaried: false,
    };
    group.count += count;
    group.durationMs += event.durationMs ?? 0;
    group.start = Math.min(group.start, offset);
    group.end = Math.max(group.end, offset + bytes);
    group.isVaried ||= message !== group.first.message;
    groups.set(key, group);
  }
  return [...groups.values()];
}

export function formatMs(ms: number): string {
  return ms < 1000 ? `${Number(ms.toPrecision(ms < 100 ? 2 : 3))} ms` : `${(ms / 1000).toFixed(1)} s`;
}

function describeGroup({ first, count, durationMs, start, end, isVaried }: Group): string {
  const { region, message } = first;
  const place = region === undefined ? '' : `${describeSpan({ region, offset: start, length: end - start })}: `;
  const repeats = count > 1 && (isVaried ? `and ${count - 1} like it` : `${count} times`);
  const isWorthTiming = region === undefined ? durationMs > 0 : durationMs >= SHORTEST_SHOWN_MS;
  const time = isWorthTiming && `${formatMs(durationMs)}${count > 1 ? ' in all' : ''}`;
  const notes = [repeats, time].filter(Boolean).join(', ');
  return printable(`${first.in === 'child' ? "the child's " : ''}${place}${message}${notes && ` (${notes})`}`);
}

function bullet(text: string, indent: string): string {
  return `${indent}- ${wrap(text, `${indent}  `).trimStart()}`;
}

export function describeEvents(events: readonly ScenarioEvent[], indent: string): string[] {
  const isFailure = ({ kind }: ScenarioEvent): boolean => kind === 'error' || kind === 'oom';
  // khugepaged passes over every huge page on each scan, which is news only if it does nothing else.
  const news = events.filter((event) => !isFailure(event) && event.reason !== 'already-huge');
  const groups = groupEvents(news.length > 0 ? news : events.filter((event) => !isFailure(event)));
  const hidden = groups.splice(MOST_REASONS_SHOWN).length;
  return [
    ...groups.map((group) => bullet(describeGroup(group), indent)),
    ...(hidden > 0 ? [bullet(`and ${hidden} more reasons, which --json lists`, indent)] : []),
    ...events.filter(isFailure).map(({ message }) => colour.red(wrap(printable(message), indent))),
  ];
}

export function describeCounters(counters: Record<string, number>, showsAll: boolean): string {
  const shown = Object.entries(counters).filter(([name]) => showsAll || MAIN_COUNTER.test(name));
  return shown.map(([name, change]) => `${name}+${change}`).join(' ');
}

function describePage(page: NonNullable<Readings['page']>): string {
  const { frame, head, order, use, refcount, headRefcount, mapcount, compoundMapcount } = page;
  if (order === 0) return `a small ${use} page: refcount ${refcount}, mapcount ${mapcount}`;
  const facts = [
    `refcount ${refcount}${frame === head ? '' : ` (${headRefcount} on the head)`}`,
    `mapcount ${mapcount}`,
    `compound_mapcount ${compoundMapcount}`,
    page.doubleMap && 'PageDoubleMap',
    page.queuedForSplit && 'on the deferred split queue',
  ];
  const position = frame === head ? 'the head' : `tail ${frame - head}`;
  return `${position} of ${2 ** order} ${use} pages: ${facts.filter(Boolean).join(', ')}`;
}

function describeLocking({ interleavings, unsafeInterleavings, counterExample }: LockingReport): string[] {
  if (!counterExample) return [`safe in all ${interleavings} interleavings`];
  return [
    `unsafe in ${unsafeInterleavings} of ${interleavings} interleavings, such as:`,
    ...counterExample.steps.map(({ thread, action }, index) => `${index + 1}. ${thread} ${action}`),
    `The bug: ${counterExample.problem}.`,
  ];
}

function describeTlb({ missRates, nsPerAccess }: TlbEstimate): string {
  const walks = formatPercent(missRates.at(-1) ?? 0);
  return `${walks} of accesses walk the page table; translation adds ${nsPerAccess.toFixed(1)} ns to each`;
}

export function describeReadings({ text, page, locking, tlb }: Readings, indent: string): string[] {
  // The kernel's text keeps its own columns.
  if (text !== undefined) return text.split('\n').flatMap((line) => (line ? indent + line.trimEnd() : []));
  const sentences = [page && describePage(page), locking && describeLocking(locking), tlb && describeTlb(tlb)];
  return sentences.flat().flatMap((sentence) => (sentence ? wrap(sentence, indent) : []));
}
