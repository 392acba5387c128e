import type { Command } from 'commander';
import { registerDemo } from './demo';
import { registerCheck } from './check/command';
import { registerBench } from './bench';
import { registerCompare } from './compare';
import { registerDoctor } from './doctor/command';
import { registerMap } from './map/command';
import { registerMetrics } from './metrics';
import { registerPs } from './ps';
import { registerRun } from './run';
import { registerSimulate } from './simulate/command';
import { registerSnapshot } from './snapshot';
import { registerWatch } from './watch';

/** Each command's `register` function, in the order of `--help`. */
export const commands: ((program: Command) => void)[] = [
  registerDemo,
  registerRun,
  registerDoctor,
  registerPs,
  registerMap,
  registerWatch,
  registerSnapshot,
  registerMetrics,
  registerSimulate,
  registerCheck,
  registerBench,
  registerCompare,
];
