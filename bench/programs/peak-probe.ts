// Preloaded into every variant of a program. At exit it writes the peak RSS to descriptor 3.
import { writeSync } from 'node:fs';
import { peakRssBytes } from '../common/memory';

process.on('exit', () => writeSync(3, `${peakRssBytes()}\n`));
