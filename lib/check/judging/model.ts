import {
  type KernelVersion,
  type Observation,
  type ProfileChanges,
  type Scenario,
  ScenarioError,
  simulate,
} from '../../model';
import { skipped } from '../running/runner';

/** The model under test: a profile, and the fields in which the kernel differs from it. */
export interface Model {
  kernel: KernelVersion;
  /** Empty after a probe that changed nothing, and absent for a profile that is held as it is. */
  profileChanges?: ProfileChanges;
}

/** Reports name the changes only if there are any. */
export function withoutEmptyChanges({ kernel, profileChanges = {} }: Model): Model {
  return Object.keys(profileChanges).length === 0 ? { kernel } : { kernel, profileChanges };
}

/** Throws ERR_HUGEPAGES_SKIPPED for a scenario that the profile refuses. */
export function predict(scenario: Scenario, model: Model): Observation[] {
  try {
    return simulate(scenario, { ...model, detail: true });
  } catch (error) {
    throw error instanceof ScenarioError ? skipped(`the ${model.kernel} profile refuses it: ${error.message}`) : error;
  }
}
