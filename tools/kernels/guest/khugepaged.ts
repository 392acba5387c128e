// Makes khugepaged scan when a scenario says so, and at no other time.
//
// A long sleep is not enough: the daemon also scans when it starts, and when its list stops being empty. So a decoy
// stands first in its list, and the budget between scans is one page: a scan that nobody asked for ends in the decoy.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { THP_FOLDER } from '#lib/host/machine/policy';
import { readKnob, writeKnob } from './knobs';
import { type Helper, holdMemory } from './processes';

const BUDGET = 'khugepaged/pages_to_scan';
const SLEEP = 'khugepaged/scan_sleep_millisecs';
const PMD_SIZE_MODE = 'hugepages-2048kB/enabled';
const UNLIMITED = 2 ** 30;

/** The daemon's pace is ours, whatever a scenario writes to these. */
export const PACE_KNOBS = [BUDGET, SLEEP];

/** The settings under which a new process can register with the daemon. */
export function registeringSettings(): Record<string, string> {
  const hasSizes = existsSync(`${THP_FOLDER}/${PMD_SIZE_MODE}`);
  return { enabled: 'always', ...(hasSizes && { [PMD_SIZE_MODE]: 'inherit' }) };
}

function isDaemon(pid: string): boolean {
  try {
    return readFileSync(`/proc/${pid}/comm`, 'latin1') === 'khugepaged\n';
  } catch {
    return false; // The process has ended.
  }
}

/**
 * A write to sysfs starts or stops the thread before it returns. Which settings need the thread depends on the
 * kernel: a new one runs it for shmem alone.
 */
function daemonExists(): boolean {
  return readdirSync('/proc').filter(Number).reverse().some(isDaemon);
}

export class Khugepaged {
  #scenariosSinceRewind = 0;

  private constructor(private readonly decoy: Helper) {}

  static async takeOver(): Promise<Khugepaged> {
    const daemon = new Khugepaged(await holdMemory('decoy'));
    daemon.pause();
    return daemon;
  }

  pause(): void {
    writeKnob(BUDGET, 1);
    writeKnob(SLEEP, UNLIMITED);
  }

  /** Exactly `count` whole scans of every process behind the decoy, or none while the settings stop the daemon. */
  async scan(count: number): Promise<void> {
    if (!daemonExists()) return;
    const fullScans = (): number => Number(readKnob('khugepaged/full_scans'));
    const target = fullScans() + count;
    writeKnob(BUDGET, UNLIMITED);
    while (fullScans() < target) {
      // Any write ends the daemon's sleep, and is lost on a daemon that is awake.
      writeKnob(SLEEP, UNLIMITED);
      await sleep(2);
    }
    writeKnob(BUDGET, 1);
  }

  /** Each scan that nobody asked for moves the cursor one slot on: this brings it back before the decoy runs out. */
  async rewind(): Promise<void> {
    if (++this.#scenariosSinceRewind < 8) return;
    this.#scenariosSinceRewind = 0;
    await this.scan(1);
  }

  release(): Promise<void> {
    return this.decoy.end();
  }
}
