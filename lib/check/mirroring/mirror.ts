import { GiB } from '../../common/sizes';
import { Kernel } from '../../model';
import type { KernelVersion, Machine, Scenario } from '../../model/scenario/types';
import { type Difference, differing } from '../judging/compare';
import { Layout } from '../running/layout';
import { probe } from './probe';
import { ampleBytes } from '../running/refusal';
import { type Runner, skipped } from '../running/runner';
import { settingIn, type Testbed } from '../running/testbed';

/** Files that count what has happened since boot. */
const STATISTIC = /^khugepaged\/(pages_collapsed|full_scans)$|\/stats\//;

/** What the model has when a scenario does not say. */
const DEFAULT_MACHINE = { pageSize: 4096, hugePageSize: 512 * 4096, swap: 0 };

function newModel(testbed: Testbed, version: KernelVersion, settings?: Scenario['settings']): Kernel {
  return new Kernel({ version, pageSize: testbed.pageBytes, hugePageSize: testbed.hugePageBytes, settings });
}

function settableFiles(model: Kernel): string[] {
  return model.sysfsFiles().filter((path) => !STATISTIC.test(path));
}

/** The machine's `enabled`, and each other setting that the profile has and would have otherwise. */
export function mirroredSettings(testbed: Testbed, kernel: KernelVersion): Record<string, string> {
  const defaults = newModel(testbed, kernel);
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
export async function mirror(runner: Runner, scenario: Scenario, kernel: KernelVersion): Promise<Scenario> {
  const { traits } = await probe(runner);
  if ((scenario.traits?.zeroPage ?? traits.zeroPage) !== traits.zeroPage) {
    throw skipped(`needs a kernel that ${traits.zeroPage ? 'never maps' : 'maps'} the zero page`);
  }
  const { steps, ...mirrored } = scenario;
  if (!traits.zeroPage) mirrored.traits = traits;
  if (!runner.controller) {
    mirrored.settings = { ...mirroredSettings(runner.testbed, kernel), ...scenario.settings };
    const machine = { ...mirroredMachine(scenario, runner.testbed), ...scenario.machine };
    if (Object.keys(machine).length > 0) mirrored.machine = machine;
  }
  return { ...mirrored, steps };
}

/** Gives the model the machine's settings, and compares the text of each file that the model has. */
export function compareSysfs(
  testbed: Testbed,
  kernel: KernelVersion,
): { differences: Difference[]; unmodelled: string[] } {
  const model = newModel(testbed, kernel, mirroredSettings(testbed, kernel));
  const known = new Set(model.sysfsFiles());
  return {
    differences: settableFiles(model).flatMap((path) =>
      differing(path, testbed.sysfs.get(path)?.trimEnd() ?? 'no such file', model.readSysfs(path).trimEnd()),
    ),
    unmodelled: [...testbed.sysfs.keys()].filter((path) => !known.has(path)).sort(),
  };
}
