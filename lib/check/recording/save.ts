import { appendFileSync, closeSync, mkdirSync, mkdtempSync, openSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { HugePagesError } from '../../common/errors';
import { FORMAT_VERSION } from '../../model/scenario/format';
import type { Scenario } from '../../model/scenario/types';
import type { Recording } from './format';

function alreadyExists(error: unknown): boolean {
  return (error as NodeJS.ErrnoException).code === 'EEXIST';
}

/** A new file that takes one recording a line, as they come, so that an interrupted run keeps what it has. */
export class RecordingFile {
  readonly #descriptor: number;
  count = 0;

  constructor(readonly path: string) {
    try {
      this.#descriptor = openSync(path, 'wx');
    } catch (error) {
      const cause = alreadyExists(error) ? 'it exists already; choose another name' : (error as Error).message;
      throw new HugePagesError('ERR_HUGEPAGES_UNWRITABLE', `${path}: ${cause}`, { cause: error });
    }
  }

  add(recording: Recording): void {
    appendFileSync(this.#descriptor, `${JSON.stringify(recording)}\n`);
    this.count++;
  }

  close(): void {
    closeSync(this.#descriptor);
    if (this.count === 0) rmSync(this.path);
  }
}

/** One step a line. */
function scenarioText({ steps, ...rest }: Scenario): string {
  const fields = Object.entries({ version: FORMAT_VERSION, ...rest }).map(
    ([name, value]) => `  "${name}": ${JSON.stringify(value)},\n`,
  );
  return `{\n${fields.join('')}  "steps": [\n${steps.map((step) => `    ${JSON.stringify(step)}`).join(',\n')}\n  ]\n}\n`;
}

/** A folder for scenarios, made when the first is saved. Without a path it is a new temporary one. */
export class ScenarioFolder {
  constructor(private path?: string) {}

  /** Returns the path of the file, which is never one that was there. */
  save(name: string, scenario: Scenario): string {
    this.path ??= mkdtempSync(join(tmpdir(), 'hugepages-check-'));
    mkdirSync(this.path, { recursive: true });
    const stem = name.match(/\w+/g)?.join('-').slice(0, 80) ?? 'scenario';
    for (let copy = 1; ; copy++) {
      const path = join(this.path, `${stem}${copy === 1 ? '' : `.${copy}`}.json`);
      try {
        writeFileSync(path, scenarioText(scenario), { flag: 'wx' });
        return path;
      } catch (error) {
        if (!alreadyExists(error)) throw error;
      }
    }
  }
}
