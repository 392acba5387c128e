import { describe, expect, it } from 'vitest';
import { exploreLocking } from '../../../lib/model/locking/explore';
import { CARELESS_WALKS, pausable } from '../../../lib/model/locking/protocols';
import { RIVALS } from '../../../lib/model/locking/rivals';
import { holdsAfter, isBlockedBy, mistakeBefore } from '../../../lib/model/locking/rules';
import { Stage } from '../../../lib/model/locking/stage';

const story = (report) => report.counterExample.steps.map(({ thread, action }) => `${thread} ${action}`);

const noWalk = () => {};
const PAIRS = Object.keys(RIVALS).flatMap((first, index, all) => all.slice(index + 1).map((second) => [first, second]));

/** Runs every interleaving from the start, one by one, and remembers nothing between them. */
function enumerate(starts, order, totals) {
  const stage = new Stage('huge');
  const threads = starts.map((start) => start(stage)).map((steps) => ({ steps, next: steps.next().value, holds: [] }));
  for (const thread of order.map((position) => threads[position])) {
    thread.holds = holdsAfter(thread.next, thread.holds);
    const { done, value } = thread.steps.next();
    thread.next = done ? undefined : value;
  }
  const ready = threads.filter(({ next }) => next && !threads.some(({ holds }) => isBlockedBy(next, holds)));
  if (ready.length === 0) totals.safe++;
  for (const thread of ready) {
    if (mistakeBefore(thread.next, thread.holds, stage)) totals.unsafe++;
    else enumerate(starts, [...order, threads.indexOf(thread)], totals);
  }
  return totals;
}

describe('exploreLocking', () => {
  it.each([undefined, 'huge', 'table'])('finds the documented walk safe from start %s', (start) => {
    const report = exploreLocking({ start });
    expect(report).toEqual({ safe: true, interleavings: expect.any(Number), unsafeInterleavings: 0 });
    expect(report.interleavings).toBeGreaterThan(100);
  });

  it.each(Object.keys(CARELESS_WALKS))('counts what a plain enumeration counts for %s', (protocol) => {
    const walk = pausable(CARELESS_WALKS[protocol]);
    const starts = [(stage) => walk(() => stage.pmd === 'huge'), RIVALS.splitter];
    const { safe, unsafe } = enumerate(starts, [], { safe: 0, unsafe: 0 });
    expect(exploreLocking({ protocol, start: 'huge', rivals: ['splitter'] })).toMatchObject({
      interleavings: safe + unsafe,
      unsafeInterleavings: unsafe,
    });
  });

  it.each(PAIRS)('finds no race between %s and %s', (...rivals) => {
    expect(exploreLocking({ protocol: noWalk, rivals }).counterExample).toBeUndefined();
  });

  it.each(Object.keys(RIVALS))('finds no race between the walk and %s', (rival) => {
    expect(exploreLocking({ rivals: [rival] }).counterExample).toBeUndefined();
  });

  it('makes a fault wait on a migration entry while the page is split, and not while only its PMD is', () => {
    const against = (splitter) => exploreLocking({ protocol: noWalk, rivals: [splitter, 'reader'] });
    const { interleavings, waitingInterleavings } = against('page-splitter');
    expect(waitingInterleavings).toBeGreaterThan(0);
    expect(waitingInterleavings).toBeLessThan(interleavings);
    expect(against('splitter').waitingInterleavings).toBeUndefined();
  });

  it('gives each caller a report of its own', () => {
    exploreLocking({ protocol: 'no-pmd-lock' }).counterExample.steps.length = 0;
    expect(exploreLocking({ protocol: 'no-pmd-lock' }).counterExample.steps).not.toEqual([]);
  });

  it('catches a split between the only check and the lock', () => {
    const report = exploreLocking({ protocol: 'no-second-check' });
    expect(report.safe).toBe(false);
    expect(story(report)).toEqual([
      'walker takes mmap_sem for reading',
      'walker checks the PMD: it is a huge page',
      'splitter takes the anon_vma lock',
      'splitter takes the PMD lock',
      'splitter checks the PMD: it is a huge page',
      'splitter makes the PMD a table of PTEs',
      'splitter drops the PMD lock',
      'walker takes the PMD lock',
      'walker uses the PMD as a huge page',
    ]);
    expect(report.counterExample.problem).toBe('walker treats the PMD as a huge page, but it is a table of PTEs');
  });

  it('blames the split when the PMD lock is missing, and the collapse when mmap_sem is', () => {
    expect(story(exploreLocking({ protocol: 'no-pmd-lock' }))).toContain('splitter makes the PMD a table of PTEs');
    expect(story(exploreLocking({ protocol: 'no-mmap-sem' }))).toContain('khugepaged clears the PMD');
  });

  it('accepts a walk of your own that always locks', () => {
    const protocol = (walker) => {
      walker.lockMmap();
      walker.lockPmd();
      if (walker.isHuge()) walker.useHugePage();
      else walker.usePtes();
      walker.unlockPmd();
      walker.unlockMmap();
    };
    expect(exploreLocking({ protocol }).safe).toBe(true);
  });

  it.each([
    [['lockPmd', 'lockMmap', 'unlockMmap', 'unlockPmd'], /^deadlock: walker waits .* mmap_sem/],
    [['lockMmap'], /returns still holding mmap_sem/],
    [['unlockPmd'], /drops the PMD lock without holding it/],
  ])('catches the misuse of locks in %j', (calls, problem) => {
    const report = exploreLocking({ protocol: (walker) => calls.forEach((call) => walker[call]()) });
    expect(report.counterExample.problem).toMatch(problem);
  });

  it('refuses a walk that never ends, and unknown options', () => {
    const spin = (walker) => {
      while (walker.isHuge());
    };
    expect(() => exploreLocking({ protocol: spin })).toThrow(RangeError);
    expect(() => exploreLocking({ protocol: 'toString' })).toThrow(/no-second-check/);
    expect(() => exploreLocking({ start: 'none' })).toThrow(TypeError);
    for (const rivals of [[], 'reader', ['toString'], ['reader', 'reader'], ['reader', 'writer', 'pinner'], null]) {
      expect(() => exploreLocking({ rivals })).toThrow(/rivals.*one or two/);
    }
  });
});
