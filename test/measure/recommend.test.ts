import { expect, test } from 'vitest';
import { recommend } from '../../lib/measure/compare/recommend';
import { withTunable } from '../../lib/measure/run/environment';
import { estimate, gain } from '../../lib/measure/statistics';

const SMALL = { ms: 100, rssMiB: 100, faults: 25_000, hugeMiB: 0 };
const HUGE = { ms: 100, rssMiB: 100, faults: 500, hugeMiB: 90 };

function advise(...runs) {
  const variants = ['as-is', 'thp-off', 'glibc-tunable', 'register'].slice(0, runs.length).map((name, index) => {
    const measured = (field, unit) => {
      const [baseline, samples] = [runs[0], runs[index]].map((run) => Array(6).fill(run[field] * unit));
      return { ...estimate(samples), samples, gain: gain(baseline, samples) };
    };
    const hugeBytes = runs[index].hugeMiB * 2 ** 20;
    return {
      name,
      hugeBytes,
      wallNs: measured('ms', 1e6),
      peakRssBytes: measured('rssMiB', 2 ** 20),
      faults: measured('faults', 1),
    };
  });
  return recommend(variants, ['node', 'my app.js', '$HOME'], withTunable());
}

test.for([
  ['the tunable is faster', [SMALL, SMALL, { ...HUGE, ms: 50 }], 'glibc-tunable', /on\. The program is 2.00× faster/],
  ['it is faster but larger', [SMALL, SMALL, { ...HUGE, ms: 50, rssMiB: 900 }], 'glibc-tunable', /100 MiB to 900 MiB/],
  ['it is slower', [SMALL, SMALL, { ...HUGE, ms: 200 }], 'as-is', /2.00× slower/],
  [
    'register is faster',
    [SMALL, SMALL, SMALL, { ...HUGE, ms: 50 }],
    'register',
    /register\. The program is 2.00× faster/,
  ],
  ['it beats the tunable', [SMALL, SMALL, { ...HUGE, ms: 80, faults: 9000 }, { ...HUGE, ms: 50 }], 'register', /2.00×/],
  [
    'it adds nothing to the tunable',
    [SMALL, SMALL, { ...HUGE, ms: 50 }, { ...HUGE, ms: 49 }],
    'glibc-tunable',
    /2.00×/,
  ],
  ['it is slower', [SMALL, SMALL, SMALL, { ...HUGE, ms: 200 }], 'as-is', /With register it is 2.00× slower/],
  ['THP slows the program', [HUGE, { ...SMALL, ms: 50 }, HUGE], 'thp-off', /2.00× faster without it/],
  ['THP only bloats it', [{ ...HUGE, rssMiB: 900 }, SMALL, HUGE], 'thp-off', /falls from 900 MiB to 100 MiB/],
  ['THP helps already', [HUGE, { ...SMALL, ms: 300 }, HUGE], 'as-is', /already gains.*3.00× slower/],
  ['huge pages change nothing', [SMALL, SMALL, HUGE], 'as-is', /no difference/],
  [
    'the time moved but the pages did not',
    [SMALL, { ...SMALL, ms: 70 }, { ...SMALL, ms: 80 }],
    'as-is',
    /not seen on huge/,
  ],
])('where %s', ([, runs, use, reason]) => {
  expect(advise(...runs)).toMatchObject({ use, reason: expect.stringMatching(reason) });
});

test.for([
  ['as-is', [SMALL, SMALL, SMALL], ''],
  ['thp-off', [HUGE, { ...SMALL, ms: 50 }, HUGE], 'npx hugepages run --no-thp -- '],
  ['glibc-tunable', [SMALL, SMALL, { ...HUGE, ms: 50 }], 'GLIBC_TUNABLES=glibc.malloc.hugetlb=1 '],
  ['register', [SMALL, SMALL, SMALL, { ...HUGE, ms: 50 }], 'npx hugepages run -- '],
])('%s comes with a command, quoted for a shell', ([use, runs, launcher]) => {
  expect(advise(...runs)).toMatchObject({ use, command: `${launcher}node 'my app.js' '$HOME'` });
});

test("the user's other tunables are kept", () => {
  expect(withTunable('glibc.malloc.hugetlb=0:glibc.malloc.arena_max=2')).toBe(
    'glibc.malloc.arena_max=2:glibc.malloc.hugetlb=1',
  );
});
