import { KiB, MiB } from '../../common/sizes';
import {
  type KernelVersion,
  type Observation,
  type ProfileChanges,
  type Scenario,
  ScenarioError,
  simulate,
} from '../../model';
import { bytesOf } from '../../model/scenario/rules';
import { DEFAULT_MEMORY_BYTES } from '../../model/terms/options';
import { isNative } from '../running/commands';
import { Layout } from '../running/layout';
import { ampleBytes } from '../running/refusal';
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

/** With less memory than this, Linux boots with huge pages and their zero page switched off. */
const SPARE_BYTES = 512 * MiB;

/**
 * Building the frames of the default machine takes longer than most scenarios do. One that does nothing to memory as
 * a whole runs the same on any machine that it cannot fill.
 */
function onSmallMachine(scenario: Scenario): Scenario {
  const { machine = {}, boot, steps } = scenario;
  if (machine.memory !== undefined || machine.hugetlbPages !== undefined || boot || !steps.every(isNative))
    return scenario;
  const pageBytes = bytesOf(machine.pageSize ?? 4 * KiB);
  const hugePageBytes = bytesOf(machine.hugePageSize ?? pageBytes ** 2 / 8);
  const memory = ampleBytes(steps, new Layout(steps, { pageBytes, hugePageBytes })) + SPARE_BYTES;
  return memory < DEFAULT_MEMORY_BYTES ? { ...scenario, machine: { ...machine, memory } } : scenario;
}

/** Throws ERR_HUGEPAGES_SKIPPED for a scenario that the profile refuses. */
export function predict(scenario: Scenario, model: Model): Observation[] {
  try {
    return simulate(onSmallMachine(scenario), { ...model, detail: true });
  } catch (error) {
    throw error instanceof ScenarioError ? skipped(`the ${model.kernel} profile refuses it: ${error.message}`) : error;
  }
}
