// These processes have no --expose-gc, as a user's has none.
import { describe, expect, test } from 'vitest';
import { runNode } from '../support/run';

/** Runs `body`, and counts the collections that it asked V8 for. */
function observe(body, { flags = [], env = {} } = {}) {
  const program = `
    const { alloc, allocAsync, allocShared, allocUnsafe, free, stats } = require('hugepages');
    const churn = (count, make = allocUnsafe) => { while (count-- > 0) make('2M')[0] = 1; };
    console.error(JSON.stringify({ result: (() => { ${body} })(), ...stats() }));`;
  const { stdout, stderr, status } = runNode(['--trace-gc', ...flags, '-e', program], { env });
  expect(status, stderr).toBe(0);
  const count = (kind) => stdout.match(new RegExp(`${kind}.* testing`, 'g'))?.length ?? 0;
  return { young: count('Scavenge'), full: count('Mark-Compact'), ...JSON.parse(stderr) };
}

describe('early scavenges', () => {
  test.for(['allocUnsafe', 'allocShared', '(size) => { const buffer = alloc(size); free(buffer); return [] }'])(
    'bring back the buffers of a synchronous loop of %s',
    (make) => {
      const { young, full, cacheHits } = observe(`churn(150, ${make})`);
      expect(young).toBeGreaterThan(2);
      expect(full).toBe(0);
      expect(cacheHits).toBeGreaterThan(60);
    },
  );

  test('leave alone a program that allocates little', () => {
    expect(observe('churn(15)')).toMatchObject({ young: 0, full: 0, allocations: 15 });
  });

  test('come seldom to a program that keeps its buffers', () => {
    const { young } = observe(`return Array.from({ length: 200 }, () => alloc('2M', { populate: false })).length`);
    expect(young).toBeLessThan(400 / 32 + 4);
  });

  test('are followed by ever fewer full collections where very large buffers are kept', () => {
    const { full } = observe(`return Array.from({ length: 64 }, () => alloc('512M', { populate: false })).length`);
    // There are seven tries, and V8 may make more than one collection of each.
    expect(full).toBeGreaterThan(0);
    expect(full).toBeLessThan(32);
  });

  test('are followed by no full collection in allocAsync', () => {
    const body = `for (let count = 0; count < 4; count++) allocAsync('1G', { populate: false })`;
    expect(observe(body)).toMatchObject({ full: 0, allocations: 4 });
  });

  test('never cut short the marking of a large heap', () => {
    const { young, full } = observe(`
      alloc(1);
      const objects = Array.from({ length: 500_000 }, (_, index) => ({ index }));
      const kept = [];
      for (let round = 0; round < 8; round++) kept.push(alloc('80M', { populate: false })), churn(40);
      return objects.length;`);
    expect({ scavenged: young > 0, full }).toEqual({ scavenged: true, full: 0 });
  });

  test("give the program's contexts no gc, and keep its code cache valid", () => {
    const { young, result } = observe(`
      const tag = v8.cachedDataVersionTag();
      churn(40);
      return [typeof gc, vm.runInNewContext('typeof gc'), v8.cachedDataVersionTag() === tag];`);
    expect(young).toBeGreaterThan(0);
    expect(result).toEqual(['undefined', 'undefined', true]);
  });

  test.for([
    { name: 'gc', flags: [], before: `v8.setFlagsFromString('--expose-gc')` },
    { name: 'gc', flags: ['--expose-gc'], before: '' },
    { name: 'sweep', flags: ['--expose_gc_as=sweep'], before: '' },
  ])('leave $name to a program that asked for it with $flags $before', ({ name, flags, before }) => {
    const { result } = observe(`${before}; churn(40); return vm.runInNewContext('typeof ${name}')`, { flags });
    expect(result).toBe('function');
  });

  test.for([{ flags: ['--freeze-flags-after-init'] }, { env: { HUGEPAGES_NO_COLLECT: '1' } }])(
    "give way to V8's own with %j",
    (options) => {
      const { young, full, cacheHits } = observe('churn(150)', options);
      expect({ young, full }).toEqual({ young: 0, full: 0 });
      expect(cacheHits).toBeGreaterThan(20);
    },
  );
});
