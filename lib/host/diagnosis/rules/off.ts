// Rules for a host whose owner wants THP off, as many databases advise.
import { formatBytes, KiB } from '../../../common/sizes';
import { describeStartupSetting } from '../../machine/startup';
import { hugeBytesOf } from '../../parse/mapping';
import type { Facts } from '../facts';
import { lines, type Rule } from '../finding';
import { remountCommand } from '../fixes';
import { type Change, remedy } from '../remedy';

const MODE_KNOB = /(?:^|\/)(?:shmem_)?enabled$/;

function isOn(value: string | undefined): boolean {
  return !['never', 'deny', 'inherit'].includes(value ?? 'never');
}

/** Each setting that allows huge pages of some kind and size, with its value. */
function settingsThatAreOn({ settings }: Facts): [knob: string, value: string | undefined][] {
  const shmemIsDenied = settings.shmemEnabled === 'deny';
  const all: [string, string | undefined][] = [
    ['enabled', settings.enabled],
    ['shmem_enabled', settings.shmemEnabled],
  ];
  for (const { sizeBytes, enabled, shmemEnabled } of settings.sizes) {
    const folder = `hugepages-${sizeBytes / KiB}kB`;
    all.push([`${folder}/enabled`, enabled], [`${folder}/shmem_enabled`, shmemIsDenied ? 'deny' : shmemEnabled]);
  }
  return all.filter(([, value]) => isOn(value));
}

/** The prctl of `doctor` itself says nothing about the programs that the owner cares for. */
export function processHasOptedOut({ process, prctl }: Facts): boolean {
  return process !== undefined && prctl === 'disabled';
}

const stillOn: Rule = (facts) => {
  const on = settingsThatAreOn(facts);
  const mounts = facts.settings.shmemEnabled === 'deny' ? [] : facts.tmpfs.filter(({ huge }) => isOn(huge));
  if (on.length + mounts.length === 0 || processHasOptedOut(facts)) return undefined;
  const settings = on.length > 0 ? remedy(facts, ...on.map(([knob]): Change => [knob, 'never'])) : undefined;
  const mountNotes = mounts.length > 0 ? ['For a mount, take huge= out of /etc/fstab.'] : [];
  return {
    code: 'still-on',
    severity: 'error',
    message: 'Some memory can still get transparent huge pages. Programs keep those that they have until they restart.',
    evidence: [
      ...on.map(([knob, value]) => `${facts.thpFolder}/${knob} is ${value}`),
      ...mounts.map(({ path, huge }) => `${path} is mounted with huge=${huge}`),
    ],
    ...settings,
    fix: lines(settings?.fix, ...mounts.map(({ path }) => remountCommand(path, 'never'))).join(' && '),
    persistNotes: [...(settings?.persistNotes ?? []), ...mountNotes],
  };
};

const offNotLasting: Rule = (facts) => {
  if (facts.settings.enabled !== 'never' || processHasOptedOut(facts)) return undefined;
  const modes = facts.startup.filter(({ knob }) => MODE_KNOB.test(knob));
  // Scripts and tuned run in no fixed order, so any of them may have the last word.
  const undoers = modes.filter(
    ({ by, knob, value }, index) =>
      isOn(value) && (by === 'script' || !modes.slice(index + 1).some((later) => later.knob === knob)),
  );
  const isKeptOff = modes.some(({ knob }) => knob === 'enabled');
  if (undoers.length === 0 && (isKeptOff || !bootIsKnown(facts))) return undefined;
  const knobs = new Set([...(isKeptOff ? [] : ['enabled']), ...undoers.map(({ knob }) => knob)]);
  const { persist, persistNotes } = remedy(facts, ...[...knobs].map((knob): Change => [knob, 'never']));
  return {
    code: 'off-not-lasting',
    severity: 'warning',
    message:
      undoers.length > 0
        ? 'THP is off now, but the next boot switches it on again.'
        : "THP is off now, but nothing was found that keeps it off. After a reboot it has the kernel's default, which is usually on.",
    evidence:
      undoers.length > 0
        ? undoers.map(describeStartupSetting)
        : ['no boot parameter, tmpfiles.d line, enabled systemd unit, rc.local or tuned profile sets it'],
    fix: undoers.some(({ by }) => by === 'script') ? undefined : persist,
    persistNotes,
  };
};

export function bootIsKnown({ files }: Facts): boolean {
  return files.read('/proc/cmdline') !== undefined;
}

const hugePagesRemain: Rule = ({ meminfo = {}, process }) => {
  const own = process?.mappings.reduce((sum, mapping) => sum + hugeBytesOf(mapping), 0);
  const sizes =
    own === undefined
      ? ['AnonHugePages', 'ShmemHugePages', 'FileHugePages'].map((name) => [name, meminfo[name]] as const)
      : [['what the process has on huge pages', own] as const];
  const evidence = sizes.flatMap(([name, bytes]) => (bytes ? `${name} is ${formatBytes(bytes)}` : []));
  if (evidence.length === 0) return undefined;
  return {
    code: 'huge-pages-remain',
    severity: own === undefined ? 'info' : 'warning',
    message:
      'Huge pages are still in use. A program that started before THP was switched off keeps them until it restarts. MADV_COLLAPSE, and file systems that cache files in large pieces, ignore the mode.',
    evidence,
    fix: own === undefined ? 'hugepages ps' : undefined,
  };
};

export const offRules: Rule[] = [
  stillOn,
  offNotLasting,
  (facts) => (stillOn(facts) ? undefined : hugePagesRemain(facts)),
];
