import { terminalColumns } from './terminal';

const CLEAR_LINE = '\r\x1b[K';

/** Shows work under way on standard error: one changing line on a terminal, and a line for each stage in a log. */
export class Progress {
  readonly #live = process.stderr.isTTY && process.env['TERM'] !== 'dumb';
  #stage: string | undefined;

  show(stage: string, step: string): void {
    if (this.#live) process.stderr.write(CLEAR_LINE + `${stage}: ${step}`.slice(0, terminalColumns() - 1));
    else if (stage !== this.#stage) process.stderr.write(`${stage}\n`);
    this.#stage = stage;
  }

  clear(): void {
    if (this.#live) process.stderr.write(CLEAR_LINE);
  }
}
