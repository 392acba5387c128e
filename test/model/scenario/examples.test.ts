import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { explain, parseScenario } from '../../../lib/model';
import { root } from '../../support/paths';
import { MiB } from '../machine';

function run(name, { kernel, ...settings } = {}) {
  const scenario = parseScenario(readFileSync(join(root, 'examples', `${name}.json`)));
  const steps = explain({ ...scenario, settings: { ...scenario.settings, ...settings } }, { kernel });
  expect(steps.filter(({ observation }) => observation.error)).toEqual([]);
  return steps.map(({ observation, ...rest }) => ({ ...observation, ...rest }));
}

const column = (steps, field) => steps.map((step) => step[field]);
const reasons = (step) => column(step.events, 'reason');

/** What each example says that it teaches, and what it says to try. */
const lessons = {
  bloat() {
    expect(column(run('bloat'), 'rssKb')).toEqual([0, 2048, 4096, 6144, 6144, 6148]);
    expect(run('bloat', { enabled: 'madvise' }).at(-1).rssKb).toBe(16);
  },

  refill() {
    expect(column(run('refill'), 'rssKb')).toEqual([0, 2048, 4, 2048]);
    expect(run('refill', { 'khugepaged/max_ptes_none': 0 }).at(-1).rssKb).toBe(4);
  },

  fork() {
    const copied = (steps) => steps[2].freeBytes - steps[3].freeBytes;
    const [today, old] = [run('fork'), run('fork', { kernel: '4.12' })];
    expect([copied(today), copied(old)]).toEqual([4096, 2 * MiB]);
    expect(column(today, 'anonHugeKb').slice(2)).toEqual([4096, 2048, 2048, 2048, 4096]);
    expect(today[4].counters).toHaveProperty('thp_scan_exceed_share_pte');
    expect(old[3].anonHugeKb).toBe(4096);
  },

  fragmented() {
    const modes = [
      // defrag, whether the plain and the advised write wait, and whether a fault wakes kcompactd
      ['always', true, true, false],
      ['defer', false, false, true],
      ['defer+madvise', false, true, true],
      ['madvise', false, true, false],
      ['never', false, false, false],
    ];
    for (const [defrag, ...expected] of modes) {
      const steps = run('fragmented', { defrag });
      const wakes = steps.some(({ counters }) => counters.compact_daemon_wake);
      expect([defrag, steps[3].stallMs > 0, steps[6].stallMs > 0, wakes]).toEqual([defrag, ...expected]);
      expect(steps[0].freeBytes).toBeGreaterThan(900 * MiB);
      // Under the two defer modes, each fault that falls back has kcompactd make a block for the next.
      expect(steps[3].anonHugeKb).toBe(defrag === 'always' ? 16384 : defrag.startsWith('defer') ? 8192 : 0);
      expect(steps.at(-1)).toMatchObject({ anonHugeKb: 32768, stallMs: 0 });
    }
  },

  'zero-page'() {
    const steps = run('zero-page');
    expect(steps[1]).toMatchObject({ rssKb: 0, counters: { thp_zero_page_alloc: 1 } });
    expect(steps[2].anonHugeKb).toBe(8192);
    expect(run('zero-page', { kernel: '6.12' })[2]).toMatchObject({ rssKb: 8192, anonHugeKb: 0 });
  },

  mthp() {
    const steps = run('mthp');
    expect(steps[1].rssKb).toBe(64);
    expect(steps[3]).toMatchObject({ rssKb: 4096, anonHugeKb: 0, text: '64\n' });
  },

  tmpfs() {
    const steps = run('tmpfs');
    expect(steps[2]).toMatchObject({ rssKb: 5120, shmemPmdKb: 4096 });
    expect(steps[5]).toMatchObject({ rssKb: 9216, shmemPmdKb: 4096 });
  },

  growing() {
    expect(column(run('growing'), 'shmemPmdKb').slice(3)).toEqual([undefined, undefined, 2048, 2048, 4096, 2048]);
    const freed = (steps) => steps.at(-1).freeBytes - steps.at(-2).freeBytes;
    expect(freed(run('growing'))).toBe(MiB);
    expect(freed(run('growing', { kernel: '4.12' }))).toBeLessThan(MiB / 8);
  },

  swap() {
    const steps = run('swap');
    expect(steps[2]).toMatchObject({ swapKb: 2048, counters: { thp_swpout: 1 } });
    expect(steps[4]).toMatchObject({ swapKb: 1024, counters: { thp_scan_exceed_swap_pte: 2 } });
    expect(column(steps, 'anonHugeKb').slice(3)).toEqual([0, 0, 0, 2048]);
    expect(run('swap', { kernel: '4.12' })[2].counters.thp_split_page).toBe(1);
    expect(run('swap', { 'khugepaged/max_ptes_swap': 256 })[4].anonHugeKb).toBe(2048);
  },

  pinned() {
    const steps = run('pinned');
    expect(
      column(steps, 'freeBytes')
        .map((bytes) => bytes - steps[1].freeBytes)
        .slice(2),
    ).toEqual([0, 0, 0, 0, MiB]);
    expect(reasons(steps[4])).toContain('pinned');
  },

  refcounts() {
    const pages = (kernel) => column(run('refcounts', { kernel }), 'page').filter(Boolean);
    expect(pages('6.18')).toMatchObject([
      { refcount: 0, headRefcount: 1, compoundMapcount: 1 },
      { refcount: 0, headRefcount: 2, compoundMapcount: 2 },
      { refcount: 0, headRefcount: 513, compoundMapcount: 1, mapcount: 1, doubleMap: false },
      { refcount: 2, order: 0, mapcount: 2 },
    ]);
    for (const kernel of ['4.12', '6.1']) expect(pages(kernel)[2]).toMatchObject({ mapcount: 2, doubleMap: true });
  },

  locking() {
    const [documented, careless] = column(run('locking'), 'locking').slice(2);
    expect(documented.interleavings).toBeGreaterThan(1000);
    expect(documented.unsafeInterleavings).toBe(0);
    expect(careless.counterExample.problem).toMatch(/as a huge page, but it is a table/);
  },

  tlb() {
    const [small, huge, neither, hostOnly, guestOnly, both] = column(run('tlb'), 'tlb').slice(5);
    expect(huge.nsPerAccess).toBeLessThan(small.nsPerAccess);
    for (const one of [hostOnly, guestOnly]) {
      expect(one.missRates).toEqual(neither.missRates);
      expect(one.nsPerAccess).toBeLessThan(neither.nsPerAccess);
    }
    expect(both.missRates.at(-1)).toBe(0);
  },
};

describe('the examples', () => {
  it.each(Object.keys(lessons))('%s teaches what it says', (name) => lessons[name]());

  it('each have a test and a row in the manual', () => {
    const names = readdirSync(join(root, 'examples')).map((file) => file.replace('.json', ''));
    expect(Object.keys(lessons).sort()).toEqual(names.sort());
    const manual = readFileSync(join(root, 'docs', 'scenarios.md'), 'utf8');
    for (const name of names) expect(manual).toContain(`\n| \`${name}\` |`);
  });
});
