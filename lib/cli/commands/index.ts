/* eslint-disable @typescript-eslint/no-require-imports -- loading every command takes longer than most take to run */
import type { Command } from 'commander';

type AddCommand = (program: Command) => void;

/** What loads each command, in the order of `--help`. */
const LOADERS: Record<string, () => AddCommand> = {
  demo: () => (require('./demo') as typeof import('./demo')).addDemo,
  run: () => (require('./run') as typeof import('./run')).addRun,
  doctor: () => (require('./doctor/command') as typeof import('./doctor/command')).addDoctor,
  ps: () => (require('./ps') as typeof import('./ps')).addPs,
  map: () => (require('./map/command') as typeof import('./map/command')).addMap,
  watch: () => (require('./watch') as typeof import('./watch')).addWatch,
  snapshot: () => (require('./snapshot') as typeof import('./snapshot')).addSnapshot,
  metrics: () => (require('./metrics') as typeof import('./metrics')).addMetrics,
  simulate: () => (require('./simulate/command') as typeof import('./simulate/command')).addSimulate,
  check: () => (require('./check/command') as typeof import('./check/command')).addCheck,
  bench: () => (require('./bench') as typeof import('./bench')).addBench,
  compare: () => (require('./compare') as typeof import('./compare')).addCompare,
};

/** Adds the command that `firstArgument` names. If it names none, adds them all, for the help and for suggestions. */
export function addCommands(program: Command, firstArgument = ''): void {
  const loaders = Object.hasOwn(LOADERS, firstArgument) ? [LOADERS[firstArgument]!] : Object.values(LOADERS);
  for (const load of loaders) load()(program);
}
