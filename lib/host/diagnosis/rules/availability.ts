// Rules on whether the kernel offers huge pages to this process at all.
import { formatBytes, MiB } from '../../../common/sizes';
import { sizeModePath, THP_FOLDER } from '../../machine/policy';
import { describeStartupSetting, seesStartupFiles } from '../../machine/startup';
import { type Facts, shmemPolicy } from '../facts';
import { lines, type Rule, unlessDelivered } from '../finding';
import { CLEAR_PRCTL_COMMAND } from '../fixes';
import { remedy } from '../remedy';

/** With less memory than this, the kernel starts with THP off. */
const SMALL_MACHINE_BYTES = 512 * MiB;
export const UNWIELDY_PMD_BYTES = 32 * MiB;

/** Undefined where neither file reaches the place of the THP counters: an excerpt proves no absence. */
function procShowsThp({ meminfo = {}, vmstat = {} }: Facts): boolean | undefined {
  if ('AnonHugePages' in meminfo || Object.keys(vmstat).some((name) => name.startsWith('thp_'))) return true;
  const reaches =
    'VmallocChunk' in meminfo ||
    ('Committed_AS' in meminfo && 'Hugepagesize' in meminfo) ||
    'unevictable_pgs_stranded' in vmstat;
  return reaches ? false : undefined;
}

function bootMode({ bootParameters }: Facts): string | undefined {
  return bootParameters.findLast(({ name }) => name === 'transparent_hugepage')?.value;
}

export const sandbox: Rule = ({ sandbox, kernelRelease }) => ({
  code: 'sandbox',
  severity: 'warning',
  message: `This is ${sandbox}, a sandbox that makes up its own /proc and /sys. The real kernel may well give huge pages, but nothing in here shows them. Run doctor on the host.`,
  evidence: [`it presents itself as Linux ${kernelRelease ?? 'of an unknown release'}`],
});

export const noThp: Rule = (facts) => {
  if (facts.sandbox) return undefined;
  const elsewhere = facts.platform !== undefined && facts.platform !== 'linux';
  if (!elsewhere && (facts.policy.mode !== undefined || procShowsThp(facts) !== false)) return undefined;
  return {
    code: 'no-thp',
    severity: unlessDelivered(facts, 'error'),
    message: elsewhere
      ? 'Transparent huge pages need Linux.'
      : 'This kernel has no transparent huge pages. Boot one that has: the command lists those installed.',
    evidence: elsewhere ? [`this is ${facts.platform}`] : [`no ${THP_FOLDER}`, 'no THP counters in /proc'],
    fix: elsewhere ? undefined : 'grep -l CONFIG_TRANSPARENT_HUGEPAGE=y /boot/config-*',
  };
};

export const sysfsMissing: Rule = (facts) => {
  if (facts.policy.mode !== undefined || noThp(facts)) return undefined;
  const inUse = facts.meminfo?.['AnonHugePages'];
  return {
    code: 'sysfs-missing',
    severity: unlessDelivered(facts, 'warning'),
    message: `The THP settings ${facts.platform ? 'cannot be seen, as in a container without /sys' : 'are not in this copy'}. Read them on the host.`,
    evidence: lines(
      `no ${THP_FOLDER}/enabled`,
      inUse !== undefined && `meminfo counts AnonHugePages (${formatBytes(inUse)}), so the kernel has THP`,
      bootMode(facts) !== undefined && `booted with transparent_hugepage=${bootMode(facts)}`,
    ),
    fix: `cat ${THP_FOLDER}/enabled`,
  };
};

const sysProcMismatch: Rule = (facts) => {
  if (facts.policy.mode === undefined || procShowsThp(facts) !== false) return undefined;
  return {
    code: 'sys-proc-mismatch',
    severity: unlessDelivered(facts, 'warning'),
    message: '/sys offers THP and /proc knows none. A sandbox may emulate one of them, so trust only an allocation.',
    evidence: [`${facts.policy.modePath} is ${facts.policy.mode}`, 'no THP counters in /proc'],
  };
};

const modeNever: Rule = (facts) => {
  const { policy, settings, meminfo: { MemTotal = Infinity, AnonHugePages = 0 } = {} } = facts;
  if (policy.mode !== 'never' || (policy.overridden && settings.enabled !== 'never')) return undefined;
  const shmem = shmemPolicy(facts);
  const shmemIsOn = !['never', 'deny'].includes(shmem.value ?? 'never');
  return {
    code: 'mode-never',
    severity: 'error',
    message: `Transparent huge pages are switched off${shmemIsOn ? ' for anonymous memory' : ''}. If that is intended, \`hugepages doctor --want off\` checks that it stays so.`,
    evidence: lines(
      `${policy.modePath} is never`,
      bootMode(facts) === 'never' && 'booted with transparent_hugepage=never',
      shmemIsOn && `shared memory still gets them: ${shmem.knob} is ${shmem.value}`,
      MemTotal < SMALL_MACHINE_BYTES && `with ${formatBytes(MemTotal)} of memory, the kernel starts with THP off`,
      AnonHugePages > 0 && `the ${formatBytes(AnonHugePages)} in use came earlier, or from MADV_COLLAPSE`,
    ),
    ...remedy(facts, [policy.modePath, 'madvise', 'always']),
  };
};

function modeAtNextBoot({ startup }: Facts): Facts['startup'][number] | undefined {
  return startup.findLast(({ knob }) => knob === 'enabled');
}

const changesAtBoot: Rule = (facts) => {
  const { enabled, defrag, shmemEnabled, khugepaged } = facts.settings;
  const now = { enabled, defrag, shmem_enabled: shmemEnabled, 'khugepaged/max_ptes_none': khugepaged.maxPtesNone };
  const changes = Object.entries(now).flatMap(([knob, value]) => {
    const next = facts.startup.findLast((setting) => setting.knob === knob);
    const differs = next && value !== undefined && next.value !== String(value);
    return differs && !(knob === 'enabled' && bootNever(facts))
      ? `${describeStartupSetting(next)}, and it is ${value} now`
      : [];
  });
  if (changes.length === 0 || !seesStartupFiles(facts.files)) return undefined;
  return {
    code: 'changes-at-boot',
    severity: 'info',
    message: 'The next boot will change a setting. If the present value is the right one, change it at its source too.',
    evidence: changes,
  };
};

const bootNever: Rule = (facts) => {
  if (modeAtNextBoot(facts)?.by !== 'boot' || modeAtNextBoot(facts)?.value !== 'never') return undefined;
  if (bootMode(facts) !== 'never' || (facts.policy.mode ?? 'never') === 'never') return undefined;
  return {
    code: 'boot-never',
    severity: 'info',
    message: 'THP was switched on after boot. A reboot switches it off, unless something sets it again.',
    evidence: ['booted with transparent_hugepage=never', `${facts.policy.modePath} is ${facts.policy.mode}`],
  };
};

const sizeOverride: Rule = (facts) => {
  const { policy, settings } = facts;
  if (!policy.overridden || policy.mode === settings.enabled) return undefined;
  const size = formatBytes(policy.pmdSizeBytes ?? 0);
  const blocks = policy.mode === 'never';
  // Going back to a global `never` would take the huge pages away.
  const inheritIsSafe = (settings.enabled ?? 'never') !== 'never';
  return {
    code: 'size-override',
    severity: blocks ? 'error' : 'info',
    message: blocks
      ? `Pages of ${size} are switched off by their own setting, which overrides the global one.`
      : `Pages of ${size} follow their own setting, not the global one.`,
    evidence: [`${policy.modePath} is ${policy.mode}`, `the global mode is ${settings.enabled ?? 'unknown'}`],
    ...(inheritIsSafe && remedy(facts, [policy.modePath, 'inherit'])),
  };
};

const smallerSizes: Rule = ({ policy, settings }) => {
  const enabled = settings.sizes.filter(
    ({ sizeBytes, enabled = 'never' }) =>
      sizeBytes !== policy.pmdSizeBytes && (enabled === 'inherit' ? settings.enabled : enabled) !== 'never',
  );
  if (enabled.length === 0) return undefined;
  return {
    code: 'smaller-sizes',
    severity: 'info',
    message: 'Smaller THP sizes are on. AnonHugePages does not count them, so ps and map show them as small pages.',
    evidence: enabled.map(({ sizeBytes, enabled }) => `${formatBytes(sizeBytes)} is ${enabled}`),
  };
};

const largePmd: Rule = (facts) => {
  const {
    policy: { pmdSizeBytes = 0 },
    settings,
  } = facts;
  if (pmdSizeBytes < UNWIELDY_PMD_BYTES) return undefined;
  const canEnable = settings.sizes.some(({ sizeBytes, enabled }) => sizeBytes === 2 * MiB && enabled === 'never');
  return {
    code: 'large-huge-page',
    severity: 'info',
    message: `A huge page is ${formatBytes(pmdSizeBytes)} here, so smaller buffers get none.${canEnable ? ' Pages of 2 MiB can serve them.' : ''}`,
    evidence: [`hpage_pmd_size is ${pmdSizeBytes}`],
    ...(canEnable && remedy(facts, [sizeModePath(2 * MiB), 'madvise'])),
  };
};

const prctl: Rule = (facts) => {
  if ((facts.prctl ?? 'allowed') === 'allowed' || noThp(facts)) return undefined;
  const disabled = facts.prctl === 'disabled';
  return {
    code: disabled ? 'prctl-disabled' : 'prctl-advised-only',
    severity: disabled ? 'error' : 'info',
    message: disabled
      ? 'THP is off for this process by prctl(PR_SET_THP_DISABLE), which children inherit. Start the program from another parent, or clear it.'
      : 'An inherited prctl(PR_SET_THP_DISABLE) keeps huge pages to memory that asks for them.',
    evidence: [
      facts.process ? `/proc/${facts.pid}/status has THP_enabled: 0` : `PR_GET_THP_DISABLE is ${disabled ? 1 : 3}`,
    ],
    fix: CLEAR_PRCTL_COMMAND,
  };
};

export const availabilityRules = [
  noThp,
  modeNever,
  sizeOverride,
  prctl,
  sysfsMissing,
  sysProcMismatch,
  bootNever,
  changesAtBoot,
  largePmd,
  smallerSizes,
];
