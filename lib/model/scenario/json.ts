import { parseJsonDocuments as parse } from '../../common/json';
import { LIMITS } from '../terms/limits';
import { ScenarioError } from './error';

/** The values of a JSON or JSON Lines text. A syntax error is refused with its line and column. */
export function parseJsonDocuments(text: string): unknown[] {
  return parse(text, {
    mostDepth: LIMITS.nesting,
    error: (message) => new ScenarioError(message),
    insteadOfComments: 'a step may have a "note"',
  });
}
