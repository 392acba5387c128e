import { formatBytes } from '../../common/sizes';
import { bytesOf } from '../../model/scenario/rules';
import type { Scenario, Step } from '../../model/scenario/types';
import { isNative } from './commands';
import type { MachineController } from './controller';
import type { Layout } from './layout';
import { settingIn, type Testbed } from './testbed';

const SYSTEM_OPS = ['set', 'mount', 'split', 'shrink', 'cache', 'fragment', 'reclaim'];

function geometryProblem({ machine = {} }: Scenario, testbed: Testbed): string | undefined {
  const pageBytes = bytesOf(machine.pageSize ?? testbed.pageBytes);
  if (pageBytes !== testbed.pageBytes) return `needs pages of ${formatBytes(pageBytes)}`;
  const hugePageBytes = bytesOf(machine.hugePageSize ?? testbed.hugePageBytes);
  return hugePageBytes === testbed.hugePageBytes ? undefined : `needs huge pages of ${formatBytes(hugePageBytes)}`;
}

function settingsProblem({ settings = {} }: Scenario, testbed: Testbed): string | undefined {
  for (const [knob, value] of Object.entries(settings)) {
    const actual = settingIn(testbed.sysfs.get(knob) ?? 'absent');
    if (actual !== String(value)) return `needs ${knob}=${value}, and here it is ${actual}`;
  }
  return undefined;
}

function machineProblem({ boot, machine = {} }: Scenario, testbed: Testbed): string | undefined {
  if (boot) return 'needs its own kernel command line';
  if (machine.swap === undefined || bytesOf(machine.swap) > 0 === testbed.swapBytes > 0) return undefined;
  return testbed.swapBytes > 0 ? 'needs a machine without swap' : 'needs swap';
}

function stepProblem(step: Step): string | undefined {
  if (step.op === 'khugepaged' || step.op === 'sleep') return `a ${step.op} step needs control of the daemon's pace`;
  if (SYSTEM_OPS.includes(step.op)) return `a ${step.op} step needs root, or would act on the whole system`;
  if (!isNative(step)) return `a ${step.op} step runs on the model only`;
  return step.op === 'mmap' && step.backing === 'hugetlb' ? 'needs a hugetlb pool of its own' : undefined;
}

/** Twice what the steps could use, if every process came to hold a copy of every region. */
export function ampleBytes(steps: readonly Step[], layout: Layout): number {
  let processes = 1;
  let mostProcesses = 1;
  for (const { op } of steps) {
    if (op === 'fork') mostProcesses = Math.max(mostProcesses, ++processes);
    if (op === 'reap') processes--;
  }
  return 2 * mostProcesses * layout.arenaBytes;
}

function memoryProblem({ steps, machine = {} }: Scenario, layout: Layout, testbed: Testbed): string | undefined {
  const bytes = ampleBytes(steps, layout);
  if (bytes > testbed.availableBytes) return `could use ${formatBytes(bytes / 2)}, over half of the available memory`;
  return bytes > bytesOf(machine.memory ?? Infinity) ? 'needs a machine that is short of memory' : undefined;
}

/** Why the scenario cannot run on this machine, if there is a reason. */
export function refusal(
  scenario: Scenario,
  layout: Layout,
  testbed: Testbed,
  controller?: MachineController,
): string | undefined {
  const unmounted = scenario.steps.some((step) => step.op === 'mmap' && step.backing === 'tmpfs' && !step.mount);
  if (unmounted) return 'needs a tmpfs mount of its own';
  if (controller) return geometryProblem(scenario, testbed) ?? controller.refuse(scenario);
  return (
    geometryProblem(scenario, testbed) ??
    settingsProblem(scenario, testbed) ??
    machineProblem(scenario, testbed) ??
    scenario.steps.map(stepProblem).find(Boolean) ??
    memoryProblem(scenario, layout, testbed)
  );
}
