// Preloaded into every variant of a program. At exit it writes what the process used to descriptor 3.
import { writeSync } from 'node:fs';
import { peakRssBytes } from '../common/memory';

export interface Usage {
  peakRssBytes: number;
  /** The share of the processor time that was spent in the kernel. */
  kernelShare: number;
}

process.on('exit', () => {
  const { user, system } = process.cpuUsage();
  const usage: Usage = { peakRssBytes: peakRssBytes(), kernelShare: system / (user + system) };
  writeSync(3, `${JSON.stringify(usage)}\n`);
});
