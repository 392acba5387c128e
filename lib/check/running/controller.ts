import type { Scenario, Step } from '../../model/scenario/types';

/** The process that a step is for, and the addresses of its span if it has one. */
export interface Target {
  pid: number;
  start: bigint;
  end: bigint;
}

/**
 * Does what changes the whole system. The package has none, because it never changes a setting: the project's own
 * tests supply one inside throwaway virtual machines.
 */
export interface MachineController {
  /** Why this machine cannot be made into the one that the scenario describes. */
  refuse(scenario: Scenario): string | undefined;
  /** Applies `settings` and `machine`. The scenario's process exists by now, and is registered with khugepaged. */
  prepare(scenario: Scenario): Promise<void> | void;
  /** Performs a step that no ordinary process can, and returns the name of its errno. */
  perform(step: Step, target: Target): Promise<string | undefined> | string | undefined;
  /** The directory of the tmpfs that a `mount` step named. */
  mountPath(name: string): string;
  /** Waits for the writes to swap that a `pageout` started. */
  settle?(): Promise<void> | void;
  /** Called once the scenario's processes are gone, however it ended. */
  restore(): Promise<void> | void;
}
