import { expect, test } from 'vitest';
import { jsonOf, onTerminal, outputOf, refusalOf } from '../support/cli';
import { fixturePath, hostWith, savedFile, treeOf, vmstatWith } from '../support/hosts';
import { needHugePages } from '../../support/needs';

const live = ['watch', '--interval', 0.05, '--count', 2];
const later = () =>
  savedFile('later.json', hostWith({ ...vmstatWith({ thp_fault_alloc: 53 }), '/proc/uptime': '24.89 0.00\n' }));

test('piped, it prints a line for each counter, with its meaning', (context) => {
  needHugePages(context);
  const output = outputOf([...live, '--all']);
  expect(output).toMatch(/^(\d{4}-\S+Z (thp|compact)_\w+ [\d.]+\/s .+\n)+$/);
  expect(output.match(/thp_fault_alloc \S+ fault got a huge page/g)).toHaveLength(2);
});

test('prints a line of JSON for each sample', (context) => {
  needHugePages(context);
  const samples = outputOf([...live, '--json'])
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  const [before, after] = samples.map(({ counters }) => counters.find(({ name }) => name === 'thp_fault_alloc'));
  expect(samples).toHaveLength(2);
  expect(after.perSecond * samples[1].seconds).toBeCloseTo(after.total - before.total);
});

test('on a terminal, it redraws a frame that fits', (context) => {
  needHugePages(context);
  const frames = onTerminal(context, [...live, '--all'], { NO_COLOR: '1' })
    .split('\x1b[H\x1b[J')
    .slice(1);
  expect(frames).toHaveLength(3);
  expect(frames[2].split('\n').length).toBeLessThanOrEqual(24);
  expect(frames[2]).toMatch(/thp_fault_fallback .* fault fell back to small pages/);
});

test('gives the rates between two snapshots', () => {
  expect(outputOf(['watch', '--since', fixturePath, '--snapshot', later()])).toMatch(/thp_fault_alloc +5 +53 /);
  expect(refusalOf(['watch', '--since', later(), '--snapshot', fixturePath])).toContain('not an earlier snapshot');
});

test('gives totals for a copy with no uptime, and refuses one with no counters', () => {
  const root = treeOf({ '/proc/vmstat': 'thp_split 4\n' });
  expect(jsonOf(['watch', '--root', root])).toEqual({
    counters: [{ name: 'thp_split', meaning: 'huge page split', total: 4 }],
  });
  expect(refusalOf(['watch', '--root', treeOf({ '/proc/vmstat': 'pgfault 4\n' })])).toContain(
    'no THP or compaction counters',
  );
});
