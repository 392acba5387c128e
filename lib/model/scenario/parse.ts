import { describeValue, wrongType } from '../../common/errors';
import { formatBytes } from '../../common/sizes';
import { decodeText } from '../../common/text';
import { LIMITS } from '../terms/limits';
import { ScenarioError } from './error';
import { parseJsonDocuments } from './json';
import { isRecord } from './rules';
import type { Scenario } from './types';
import { validateScenario } from './validate';

/** A scenario not yet validated, with the kernel release that it was recorded on, if it comes from a recording. */
interface Entry {
  scenario: unknown;
  kernel?: string;
  /** What the recording's probe found, not yet validated. */
  profile?: unknown;
}

function entryOf(document: unknown): Entry {
  if (!isRecord(document) || !('scenario' in document)) return { scenario: document };
  const { scenario, kernel, profile } = document;
  return typeof kernel === 'string' ? { scenario, kernel, profile } : { scenario };
}

function nameOf({ scenario }: Entry): unknown {
  return isRecord(scenario) ? scenario['name'] : undefined;
}

/** Decoding leaves U+FFFD for each byte of a legacy code page, which could make two names one. */
function checkEncoding(text: string): void {
  const position = text.indexOf('\ufffd');
  if (position === -1) return;
  const line = text.slice(0, position).split(/\r\n?|\n/).length;
  throw new ScenarioError(`line ${line} has a character that is not UTF-8; save the file as UTF-8`);
}

/** Finds the only scenario of a file, or the one called `name`. */
export function findScenario(contents: string | Uint8Array, name?: string): Entry {
  if (typeof contents !== 'string' && !ArrayBuffer.isView(contents)) {
    throw wrongType('contents', 'a string or a Uint8Array', contents);
  }
  if (contents.length > LIMITS.textBytes) {
    throw new ScenarioError(`the limit for a file is ${formatBytes(LIMITS.textBytes)}`);
  }
  const text = typeof contents === 'string' ? contents : decodeText(contents);
  checkEncoding(text);
  const entries = parseJsonDocuments(text.replace(/^\ufeff+/, '')).map(entryOf);
  const [first] = entries;
  if (first === undefined) throw new ScenarioError('the file is empty');
  if (name === undefined) {
    if (entries.length === 1) return first;
    const example = nameOf(first) === undefined ? '' : `, such as ${describeValue(nameOf(first))}`;
    throw new ScenarioError(`the file holds ${entries.length} scenarios; choose one by name${example}`);
  }
  const named = entries.find((entry) => nameOf(entry) === name);
  if (named === undefined) throw new ScenarioError(`the file holds no scenario called ${describeValue(name)}`);
  return named;
}

/**
 * Reads and validates the contents of a scenario file, or the scenario in a recording. Bytes may be UTF-8 or UTF-16,
 * with or without a byte-order mark.
 *
 * @param name Chooses among the scenarios of a file that holds one a line.
 * @throws {ScenarioError} Naming the line of a syntax error, or else the step and the field.
 */
export function parseScenario(contents: string | Uint8Array, name?: string): Scenario {
  return validateScenario(findScenario(contents, name).scenario);
}
