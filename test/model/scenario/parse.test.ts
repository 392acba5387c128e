import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { parseJsonDocuments } from '../../../lib/model/scenario/json';
import { LIMITS } from '../../../lib/model/terms/limits';
import { parseScenario } from '../../../lib/model/scenario/parse';
import { validateScenario } from '../../../lib/model/scenario/validate';
import { allRecordings } from '../recorded';
import { mmap } from './cases';

const scenario = { name: 'größe', steps: [mmap] };
const text = JSON.stringify(scenario, null, 2);

describe('parseScenario', () => {
  it.each([
    ['a string with a BOM', `\ufeff${text}`],
    ['UTF-8 with a BOM and CRLF', Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}\r\n`)],
    ['UTF-16LE', Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16BE without a BOM', Buffer.from(text, 'utf16le').swap16()],
    ['a recording', JSON.stringify({ kernel: '6.12.1', scenario, observed: [] })],
  ])('reads %s', (_form, contents) => {
    expect(parseScenario(contents)).toEqual(scenario);
  });

  it('refuses a legacy code page, and names the line', () => {
    const bytes = Buffer.from('{ "steps": [],\r\n"name": "café" }', 'latin1');
    expect(() => parseScenario(bytes)).toThrow(/line 2 .* not UTF-8/);
  });

  it('chooses among many by name', () => {
    const lines = [{ name: 'other', steps: [] }, scenario].map((each) => JSON.stringify({ scenario: each })).join('\n');
    expect(parseScenario(lines, 'größe')).toEqual(scenario);
    expect(() => parseScenario(lines)).toThrow(/holds 2 scenarios.*"other"/);
    expect(() => parseScenario(lines, 'third')).toThrow(/no scenario called "third"/);
  });

  it.each([
    ['', /empty/],
    ['{\r\n"steps": [\r\n{"op": "fork"},\r\n]}', /line 4, column 1: JSON allows no comma before "]"/],
    ['{\n // why\n}', /line 2, column 2: .*no comments/],
    ['{"size": 8M}', /line 1, column 10: .*needs quotes/],
    ['{“steps”: []}', /straight double quotes/],
    ['{"name": "a\n}', /line 1, column 12: expected the closing quote/],
    ['{"steps": [', /the file ends/],
    ['{"steps": []}}', /expected the end of the file/],
    ['{"steps": [], "steps": []}', /"steps" is given twice/],
    ['['.repeat(100_000), /levels of nesting/],
    [' '.repeat(LIMITS.textBytes + 1), /limit for a file is 32 MiB/],
  ])('explains bad text %#', (contents, message) => {
    expect(() => parseScenario(contents)).toThrow(message);
  });

  it('accepts the JSON that JSON.parse accepts', () => {
    const property = fc.property(fc.json({ maxDepth: 5, stringUnit: 'binary' }), (json) => {
      expect(parseJsonDocuments(json)).toEqual([JSON.parse(json)]);
    });
    fc.assert(property, { seed: 1, numRuns: 500 });
  });

  it.for(['4.12', '6.1', '6.12'])('accepts every scenario recorded on %s', (kernel) => {
    const recordings = allRecordings(kernel);
    expect(recordings.length).toBeGreaterThan(0);
    for (const recording of recordings) expect(validateScenario(recording.scenario)).toEqual(recording.scenario);
  });
});
