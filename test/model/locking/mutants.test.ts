// Takes one lock or one second check out of the model's source at a time, and requires that the explorer notices.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { compileFunction } from 'node:vm';
import { rolldown } from 'rolldown';
import { beforeAll, describe, expect, it } from 'vitest';
import { root } from '../../support/paths';

let source;
beforeAll(async () => {
  const bundle = await rolldown({ input: join(root, 'lib/model/locking/explore.ts'), platform: 'node' });
  source = (await bundle.generate({ format: 'cjs' })).output[0].code;
});

/** The explorer of a model in which one generator has been changed. */
function mutant(name, change) {
  const [original] = new RegExp(`^function\\* ${name}\\(.*?^}`, 'ms').exec(source);
  const changed = change(original);
  expect(changed, 'the change must apply').not.toBe(original);
  const exports = {};
  compileFunction(source.replace(original, changed), ['exports', 'require'])(exports, createRequire(import.meta.url));
  return exports.exploreLocking;
}

/** Removes the taking of a lock for the `nth` time, and the dropping that goes with it. */
const withoutLock =
  (lock, nth = 0) =>
  (code) =>
    ['LOCK', 'UNLOCK'].reduce((text, verb) => {
      let seen = 0;
      return text.replace(new RegExp(`yield ${verb}\\.${lock}\\w*;`, 'g'), (step) => (seen++ === nth ? ';' : step));
    }, code);

const replacing = (text, replacement) => (code) => code.replace(text, replacement);

const STALE = /treats the PMD as/;
const UNLOCKED = /changes the page table without the PMD lock/;
const LOST = /has lost what was written/;
const BROKEN = /broke a rule|has lost what was written|fails: /;

describe('the explorer catches', () => {
  // prettier-ignore
  it.for([
    ['a walk without mmap_sem', 'walkSteps', withoutLock('mmap'), ['walker', 'khugepaged'], STALE],
    ['a walk without the PMD lock', 'walkSteps', withoutLock('pmd'), ['walker', 'splitter'], STALE],
    ['a walk without its second check', 'walkSteps', replacing(/\tpmd = table.pmdAt\(page\);/, ''), ['walker', 'splitter'], STALE],

    ['a fault without mmap_sem', 'accessSteps', withoutLock('mmap'), ['khugepaged', 'writer'], BROKEN],
    ['a fault without the PMD lock', 'accessSteps', withoutLock('pmd'), ['splitter', 'writer'], UNLOCKED],
    ['a fault without its second check of the PMD', 'accessSteps', replacing(/table.pmdAt\(page\) === pmd && table.entryAt\(page\) === entry/, 'true'), ['splitter', 'writer'], STALE],
    ['a fault without its second check of the PTE', 'accessSteps', replacing(' && table.entryAt(page) === entry', ''), ['page-splitter', 'writer'], BROKEN],
    ['a fault that ignores a migration entry', 'accessSteps', replacing('isMigration(entry)', 'false'), ['page-splitter', 'reader'], BROKEN],
    ['a fault that does not wait on one', 'accessSteps', replacing(/yield WAIT_FOR_MIGRATION;\s*yield UNLOCK.page;/, ''), ['page-splitter', 'reader'], /again and again/],

    ['a scan for a collapse without mmap_sem', 'collapseAnonymousSteps', withoutLock('mmap', 0), ['khugepaged', 'collapser'], STALE],
    ['a collapse without mmap_sem', 'collapseAnonymousSteps', withoutLock('mmap', 1), ['walker', 'khugepaged'], STALE],
    ['a collapse that holds mmap_sem only for reading', 'collapseAnonymousSteps', replacing('mmapToWrite', 'mmapToRead'), ['khugepaged', 'writer'], BROKEN],
    ['a collapse without the anon_vma lock', 'collapseAnonymousSteps', withoutLock('anonVma'), ['collapser', 'page-splitter'], STALE],
    ['a collapse that clears the PMD without its lock', 'replacePtesSteps', withoutLock('pmd', 0), ['khugepaged'], UNLOCKED],
    ['a collapse that sets the PMD without its lock', 'replacePtesSteps', withoutLock('pmd', 1), ['khugepaged'], UNLOCKED],
    ['a collapse that copies without clearing the PMD', 'replacePtesSteps', replacing('table.remove(start);', ''), ['khugepaged', 'pinner'], LOST],
    ['a collapse without its second check of the PMD', 'replacePtesSteps', replacing('!ptes || ptes.isHuge', 'false'), ['khugepaged', 'collapser'], STALE],
    ['a collapse without its second check of the pages', 'replacePtesSteps', replacing(/findObstacle\(.*?\)/, 'undefined'), ['khugepaged', 'pinner'], LOST],

    ['a split of a PMD without its lock', 'splitHugePmdSteps', withoutLock('pmd'), ['splitter'], UNLOCKED],
    ['a split of a PMD that does not check it', 'splitHugePmdSteps', replacing('pmd?.isHuge', 'true'), ['splitter'], STALE],
    ['a split without the page lock', 'splitHugePageSteps', withoutLock('page'), ['page-splitter', 'reader'], /again and again/],
    ['a split without the anon_vma lock', 'splitHugePageSteps', withoutLock('anonVma'), ['collapser', 'page-splitter'], STALE],
    ['a split that does not check that the page is still huge', 'splitHugePageSteps', replacing(/isStillHuge = .*;|!frames.isFree\(head\) && frames.isCompound\(head\)/, (text) => (text.endsWith(';') ? 'isStillHuge = true;' : 'true')), ['khugepaged', 'page-splitter'], BROKEN],
    ['a split that freezes without the PMD lock', 'splitAnonymousSteps', withoutLock('pmd', 0), ['page-splitter'], UNLOCKED],
    ['a split that maps again without the PMD lock', 'splitAnonymousSteps', withoutLock('pmd', 1), ['page-splitter'], UNLOCKED],
    ['a split that misses a late pin', 'splitAnonymousSteps', replacing('frames.references(head) === 1', 'true'), ['page-splitter', 'pinner'], BROKEN],
    ['a split that misses a scanner', 'splitAnonymousSteps', replacing('frames.references(head) === 1', 'true'), ['page-splitter', 'scanner'], BROKEN],
  ])('%s', ([, name, change, threads, problem]) => {
    const protocol = threads.includes('walker') ? 'documented' : () => {};
    const report = mutant(name, change)({ protocol, rivals: threads.filter((thread) => thread !== 'walker') });
    expect(report.counterExample?.problem).toMatch(problem);
  });
});
