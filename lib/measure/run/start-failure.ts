import { HugePagesError } from '../../common/errors';
import { shellQuote } from '../../common/text';

const CAUSES: Record<string, string> = { ENOENT: 'not found', EACCES: 'permission denied' };

export function causeOf(error: unknown): string {
  const { code = '', message } = error as NodeJS.ErrnoException;
  return CAUSES[code] ?? message;
}

export function cannotStart(file: string, error: unknown): HugePagesError {
  const hint = /[\s|<>;=]/.test(file) ? '. No shell is used: give each word separately, or run `sh -c COMMAND`' : '';
  const message = `cannot run ${shellQuote(file)}: ${causeOf(error)}${hint}`;
  return new HugePagesError('ERR_HUGEPAGES_COMMAND_FAILED', message, { cause: error });
}
