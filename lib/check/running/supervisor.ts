import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { HugePagesError } from '../../common/errors';

const LOADER = join(__dirname, '..', '..', '..', 'dist', 'addon', 'load.js');
const PROGRAM = `
  try {
    require(process.argv[1]).requireAddon('check').supervise();
  } catch (error) {
    console.error(error.message);
  }`;

/** The process behind native/check/supervisor.h. It ends when this one does, and its forks end with it. */
export class Supervisor {
  readonly #process: ChildProcessWithoutNullStreams;
  readonly #answers: AsyncIterator<string, undefined>;
  readonly #ended: Promise<string>;

  constructor() {
    // Whatever NODE_OPTIONS preloads would only make the process larger, and could write to its output.
    const env = { ...process.env, NODE_OPTIONS: '', ELECTRON_RUN_AS_NODE: '1' };
    this.#process = spawn(process.execPath, ['-e', PROGRAM, LOADER], { env });
    this.#answers = createInterface({ input: this.#process.stdout })[Symbol.asyncIterator]();
    let complaint = '';
    this.#process.stderr.on('data', (chunk) => (complaint += String(chunk)));
    this.#process.stdin.on('error', () => {}); // The missing answer reports it.
    this.#ended = new Promise((resolve) => {
      this.#process.on('error', (error) => resolve(error.message));
      this.#process.on('close', (status, signal) => resolve(complaint.trim() || (signal ?? `status ${status}`)));
    });
  }

  /** Sends the commands in one write, and returns an answer for each. */
  async ask<Answer>(...commands: string[]): Promise<Answer[]> {
    this.#process.stdin.write(commands.map((command) => `${command}\n`).join(''));
    const answers: Answer[] = [];
    while (answers.length < commands.length) {
      const { value } = await this.#answers.next();
      if (value === undefined) {
        throw new HugePagesError('ERR_HUGEPAGES_RUNNER', `the scenario runner stopped: ${await this.#ended}`);
      }
      answers.push(JSON.parse(value) as Answer);
    }
    return answers;
  }

  /** Stops at once, even in the middle of a step. */
  kill(): void {
    this.#process.kill('SIGKILL');
  }

  async close(): Promise<void> {
    this.#process.stdin.end();
    await this.#ended;
  }
}
