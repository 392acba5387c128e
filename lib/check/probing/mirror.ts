import { GiB } from '../../common/sizes';
import { Kernel } from '../../model';
import type { Machine, Scenario } from '../../model/scenario/types';
import { type Difference, differing } from '../judging/compare';
import { Layout } from '../running/layout';
import type { Model } from '../judging/model';
import { tryKernel } from './abilities';
import { ampleBytes } from '../running/refusal';
import { type Runner, skipped } from '../running/runner';
import { settingIn, type Testbed } from '../running/testbed';

/** Files that count what has happened since boot. */
const STATISTIC = /^khugepaged\/(pages_collapsed|full_scans)$|\/stats\//;

/** Linux 6.8 to 6.10 have the folder of each size, and lack this file in it. */
const SIZE_FOR_SHMEM = /^hugepages-\d+kB\/shmem_enabled$/;

/** What the model has when a scenario does not say. */
const DEFAULT_MACHINE = { pageSize: 4096, hugePageSize: 512 * 4096, swap: 0 };

function bootModel(testbed: Testbed, { kernel, profileChanges }: Model, settings?: Scenario['settings']): Kernel {
  return new Kernel({
    version: kernel,
    profileChanges,
    pageSize: testbed.pageBytes,
    hugePageSize: testbed.hugePageBytes,
    settings,
  });
}

function settableFiles(kernel: Kernel): string[] {
  return kernel.sysfsFiles().filter((path) => !STATISTIC.test(path));
}

/** The machine's `enabled`, and each other setting that the profile has and would have otherwise. */
export function mirroredSettings(testbed: Testbed, model: Model): Record<string, string> {
  const defaults = bootModel(testbed, model);
  return Object.fromEntries(
    settableFiles(defaults).flatMap((path) => {
      const text = testbed.sysfs.get(path);
      const isDefault = text === undefined || settingIn(text) === settingIn(defaults.readSysfs(path));
      return isDefault && path !== 'enabled' ? [] : [[path, settingIn(text ?? '')]];
    }),
  );
}

function mirroredMachine({ steps }: Scenario, testbed: Testbed): Machine {
  const actual = {
    pageSize: testbed.pageBytes,
    hugePageSize: testbed.hugePageBytes,
    swap: Math.min(testbed.swapBytes, 64 * GiB),
  };
  const unusual = Object.entries(actual).filter(
    ([name, value]) => value !== DEFAULT_MACHINE[name as keyof typeof actual],
  );
  const memory = ampleBytes(steps, new Layout(steps, testbed));
  return { ...Object.fromEntries(unusual), ...(memory > 4 * GiB && { memory }) };
}

/** The scenario with what it finds on this machine written in, so that the model can run it anywhere. */
export async function mirror(runner: Runner, scenario: Scenario, model: Model): Promise<Scenario> {
  const { traits } = await tryKernel(runner);
  if ((scenario.traits?.zeroPage ?? traits.zeroPage) !== traits.zeroPage) {
    throw skipped(`needs a kernel that ${traits.zeroPage ? 'never maps' : 'maps'} the zero page`);
  }
  const { steps, ...mirrored } = scenario;
  if (!traits.zeroPage) mirrored.traits = traits;
  if (!runner.controller) {
    mirrored.settings = { ...mirroredSettings(runner.testbed, model), ...scenario.settings };
    const machine = { ...mirroredMachine(scenario, runner.testbed), ...scenario.machine };
    if (Object.keys(machine).length > 0) mirrored.machine = machine;
  }
  return { ...mirrored, steps };
}

/** Gives the model the machine's settings, and compares the text of each file that the model has. */
export function compareSysfs(testbed: Testbed, model: Model): { differences: Difference[]; unmodelled: string[] } {
  const kernel = bootModel(testbed, model, mirroredSettings(testbed, model));
  const hasSizesForShmem = [...testbed.sysfs.keys()].some((path) => SIZE_FOR_SHMEM.test(path));
  const known = new Set(kernel.sysfsFiles());
  return {
    differences: settableFiles(kernel)
      .filter((path) => hasSizesForShmem || !SIZE_FOR_SHMEM.test(path))
      .flatMap((path) =>
        differing(path, testbed.sysfs.get(path)?.trimEnd() ?? 'no such file', kernel.readSysfs(path).trimEnd()),
      ),
    unmodelled: [...testbed.sysfs.keys()].filter((path) => !known.has(path)).sort(),
  };
}
