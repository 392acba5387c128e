import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { tablesOf } from '../../lib/measure/report/tables';
import { readSavedResult } from '../../lib/measure/saved';
import { runCli } from '../support/run';
import { sharedScratchFolder } from '../support/scratch';
import { fixturePath, readFixture } from './support';

const path = join(sharedScratchFolder(), 'result.json');

function save(change) {
  const result = readFixture();
  const text = change(result);
  writeFileSync(path, typeof text === 'string' ? text : JSON.stringify(result));
  return path;
}

test('a version 1 result opens whole', () => {
  const saved = readFixture();
  expect(readSavedResult(fixturePath)).toEqual(saved);
  const { status, stdout } = runCli(['bench', '--from', fixturePath], { env: { HUGEPAGES_NO_ADDON: '1' } });
  expect(status).toBe(0);
  const shown = stdout.replace(/\s+/g, ' ');
  for (const { name, rows, conclusions } of saved.suites) {
    for (const text of conclusions) expect(shown).toContain(text);
    if (name !== 'tlb') for (const row of rows) expect(shown).toContain(row.name);
  }
  expect(shown).toContain('No count of cycles or dTLB misses');
});

test('hugetlb and hardware counters get tables where a result has them', () => {
  const result = readFixture();
  const suite = result.suites.at(-1);
  const [row] = suite.rows;
  row.small.counters = { dtlbMisses: 0.95, cycles: 210 };
  row.huge.counters = { dtlbMisses: 0.01, cycles: 80 };
  row.hugetlb = { ...row.huge, counters: undefined };
  const [, hugetlb, counters] = tablesOf(suite, result);
  expect(hugetlb.heading.slice(2)).toEqual(['small', 'hugetlb', 'change']);
  expect(hugetlb.rows).toHaveLength(1);
  expect(counters.heading.slice(2)).toEqual(['dTLB misses', 'cycles']);
  expect(counters.rows[0].slice(2)).toEqual(['0.950 → 0.0100', '210 → 80.0']);
});

test('the fullest result fits 80 columns', () => {
  const fullest = save(({ suites }) => {
    for (const row of suites.flatMap(({ rows }) => rows)) {
      for (const figure of [row.small ?? {}, row.huge]) figure.counters = { dtlbMisses: 0.0123, cycles: 1234567 };
      row.hugetlb = row.huge;
    }
  });
  const lines = runCli(['bench', '--from', fullest]).stdout.split('\n');
  expect(lines.filter((line) => line.includes('HUGETLB'))).toHaveLength(4);
  expect(lines.filter((line) => line.length > 80)).toEqual([]);
});

test('opens a result that was saved with its progress lines', () => {
  const logged = save((result) => `Measuring tlb (1 of 4)\r\n${JSON.stringify(result)}\r\n$ `);
  expect(readSavedResult(logged)).toEqual(readFixture());
});

test('text in a result cannot drive the terminal', () => {
  const { stdout } = runCli([
    'bench',
    '--from',
    save((result) => void (result.suites[1].rows[0].name = result.machine.cpu = '\x1b[2J')),
  ]);
  expect(stdout).toContain('\\x1b[2J');
  expect(stdout).not.toContain('\x1b');
});

test.for([
  ['half a file', (result) => JSON.stringify(result).slice(0, 999), /line 1, column 1000: .*but the file ends/],
  ['other JSON', () => 'null', /not the output of `hugepages bench --json`/],
  ['a later version', (result) => (result.version = 2), /version is 2, and this release reads 1/],
  ['a missing figure', (result) => delete result.suites[1].rows[2].huge, /suites\[1\].rows\[2\].huge must be present/],
  ['a wrong number', (result) => (result.suites[0].rows[0].huge.coverage = 7), /coverage must be a number from 0 to 1/],
  ['an unknown suite', (result) => void (result.suites[0].name = '"><b>'), /name must be "tlb" or/],
  ['deep nesting', (result) => (result.host.files = JSON.parse('['.repeat(99) + ']'.repeat(99))), /limit is 32 levels/],
])('refuses %s', ([, change, message]) => {
  expect(() => readSavedResult(save(change))).toThrow(message);
});

test('the conclusion comes first, with the warning of a busy machine beside it in both outputs', () => {
  const result = readFixture();
  result.notes.push('The machine was busy: the benchmark had its processor for only 25% of the time.');
  const page = `${path}.html`;
  const { stdout } = runCli(['bench', '--from', '-', '--html', page], { input: JSON.stringify(result) });
  expect(stdout).toMatch(/^Conclusion\nHuge pages do not extend[^-]+(-[^ ][^-]+)*\nThe machine was busy/);
  expect(stdout.match(/was busy/g)).toHaveLength(1);
  expect(readFileSync(page, 'utf8')).toMatch(/class="headline">.*\n<p class="warning">The machine was busy/);
});
