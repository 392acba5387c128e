import { describe, expect, it } from 'vitest';
import { Random } from '../../../lib/common/random';
import { GiB, KiB, MiB } from '../../../lib/common/sizes';
import { Tlb } from '../../../lib/model/tlb/tlb';

const tlb = new Tlb();

describe('reach', () => {
  it('grows with huge pages only where guest and host both use them', () => {
    const small = [256 * KiB, 8 * MiB];
    const huge = [128 * MiB, 4 * GiB];
    expect(tlb.reachBytes('small')).toEqual(small);
    expect(tlb.reachBytes('huge')).toEqual(huge);
    expect(tlb.reachBytes('huge', 'huge')).toEqual(huge);
    expect(tlb.reachBytes('huge', 'small')).toEqual(small);
    expect(tlb.reachBytes('small', 'huge')).toEqual(small);
  });

  it('takes the page sizes as parameters', () => {
    const arm = new Tlb({ pageBytes: 64 * KiB, hugePageBytes: 512 * MiB, tableLevels: 3 });
    expect([arm.reachBytes('small')[0], arm.reachBytes('huge')[0]]).toEqual([4 * MiB, 32 * GiB]);
    expect(arm.walkReads('huge')).toBe(2);
  });
});

describe('a walk', () => {
  it.each([
    ['small', undefined, 4],
    ['huge', undefined, 3],
    ['small', 'small', 24],
    ['huge', 'small', 19],
    ['small', 'huge', 19],
    ['huge', 'huge', 15],
  ])('with %s pages on host pages %s reads %i entries', (guest, host, reads) => {
    expect(tlb.walkReads(guest, host)).toBe(reads);
    expect(new Tlb({ tableReadNs: 3 }).walkNs(guest, host)).toBe(3 * reads);
  });

  it('reads 35 entries when five-level tables are nested', () => {
    expect(new Tlb({ tableLevels: 5 }).walkReads('small', 'small')).toBe(35);
  });
});

describe('estimate', () => {
  it('costs nothing while the first level holds everything', () => {
    for (const set of [{}, { smallBytes: 256 * KiB }, { hugeBytes: 128 * MiB }]) {
      expect(tlb.estimate(set)).toEqual({ missRates: [0, 0], nsPerAccess: 0 });
    }
  });

  it('steps up as a lap outgrows each level', () => {
    const cost = (pages) => tlb.estimate({ smallBytes: pages * 4 * KiB, pattern: 'cyclic' }).nsPerAccess;
    expect([64, 65, 2048, 2049].map(cost)).toEqual([0, 2, 2, 10]);
  });

  it('misses at random in proportion to what does not fit', () => {
    const { missRates, nsPerAccess } = tlb.estimate({ smallBytes: 32 * MiB });
    expect(missRates[0]).toBeCloseTo(1 - 64 / 8192);
    expect(missRates[1]).toBeCloseTo(0.75);
    expect(nsPerAccess).toBeCloseTo((0.25 - 64 / 8192) * 2 + 0.75 * 10);
  });

  it('keeps only the shorter walk when the host has small pages', () => {
    const small = tlb.estimate({ smallBytes: GiB, host: 'small' });
    const huge = tlb.estimate({ hugeBytes: GiB, host: 'small' });
    expect(huge.missRates).toEqual(small.missRates);
    expect(huge.nsPerAccess / small.nsPerAccess).toBeCloseTo(19 / 24);
  });

  it('passes over a level that takes no huge pages', () => {
    const levels = [
      { entries: 64, hugeEntries: 32, hitNs: 0 },
      { entries: 512, hugeEntries: 0, hitNs: 2 },
    ];
    const { missRates, nsPerAccess } = new Tlb({ levels }).estimate({ hugeBytes: 128 * MiB });
    expect(missRates[1]).toBeCloseTo(0.5);
    expect(nsPerAccess).toBeCloseTo(0.5 * 7.5);
  });

  it.each([
    [2, 30],
    [16, 64],
    [1, 400],
  ])('agrees with an LRU simulation of %i MiB small and %i MiB huge', (smallMiB, hugeMiB) => {
    const random = new Random(1);
    const held = new Set();
    const accesses = 100_000;
    let misses = 0;
    for (let access = 0; access < accesses; access++) {
      const address = random.below((smallMiB + hugeMiB) * MiB);
      const entry = address < hugeMiB * MiB ? -1 - Math.floor(address / (2 * MiB)) : Math.floor(address / (4 * KiB));
      if (!held.delete(entry)) misses++;
      held.add(entry);
      if (held.size > 64) held.delete(held.values().next().value);
    }
    const { missRates } = tlb.estimate({ smallBytes: smallMiB * MiB, hugeBytes: hugeMiB * MiB });
    expect(Math.abs(missRates[0] - misses / accesses)).toBeLessThan(0.01);
  });
});

it('names a wrong argument', () => {
  expect(() => new Tlb({ levels: [] })).toThrow(/"levels"/);
  expect(() => new Tlb({ levels: [{ entries: 0 }] })).toThrow(RangeError);
  expect(() => new Tlb({ hugePageBytes: 1 })).toThrow(/"hugePageBytes"/);
  expect(() => tlb.walkReads('big')).toThrow(/"guest" must be one of "small", "huge"/);
  expect(() => tlb.estimate({ smallBytes: NaN })).toThrow(/"smallBytes"/);
  expect(() => tlb.estimate({ host: 'none' })).toThrow(/"host"/);
  expect(() => tlb.estimate({ pattern: 'zigzag' })).toThrow(/"pattern"/);
});
