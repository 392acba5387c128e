// A change of settings: the command for now, the command that makes it last, and what would undo it.
import { shellQuote } from '../../common/text';
import { THP_FOLDER } from '../machine/policy';
import { describeStartupSetting } from '../machine/startup';
import type { StartupSetting } from '../snapshot/format';
import type { Facts } from './facts';
import type { Remedy } from './finding';
import { writeCommand } from './fixes';

/** `knob` is a path below the THP folder, or a whole path. Of several values, the first that the kernel offers. */
export type Change = [knob: string, ...values: (string | number)[]];

interface Write {
  knob: string;
  path: string;
  value: string;
}

const TUNED_PROFILE = 'hugepages';

function writeOf({ files, thpFolder }: Facts, [name, ...values]: Change): Write {
  const path = name.startsWith('/') ? name : `${thpFolder}/${name}`;
  const offered: string[] = files.read(path)?.match(/[a-z_+]+/g) ?? [];
  const value = offered.length > 1 ? values.find((each) => offered.includes(String(each))) : undefined;
  return { knob: path.replace(`${thpFolder}/`, ''), path, value: String(value ?? values[0]) };
}

/**
 * Of two lines for one path, systemd obeys the file that sorts first. A setting outside the THP folder sorts last,
 * because a change of the mode raises min_free_kbytes again.
 */
function tmpfilesCommand({ knob, path, value }: Write): string {
  const name = knob === path ? `zz-hugepages-${path.split('/').at(-1)}` : `00-hugepages-${knob.replaceAll('/', '-')}`;
  return writeCommand(`/etc/tmpfiles.d/${name}.conf`, `w ${path} - - - - ${value}`);
}

/** RHEL 6 has no systemd. */
function rcLocalCommand({ path, value }: Write): string {
  return `echo ${shellQuote(`echo ${shellQuote(value)} > ${shellQuote(path)}`)} | sudo tee -a /etc/rc.local`;
}

/** A profile of our own on top of the active one, since an upgrade replaces those that come with tuned. */
function tunedCommand({ path: source, profile = '' }: StartupSetting, writes: readonly Write[]): string {
  const name = `${profile.replace(/[^\w-]/g, '-')}-${TUNED_PROFILE}`;
  const folder = `/etc/tuned/${source.includes('/profiles/') ? 'profiles/' : ''}${name}`;
  const mode = writes.filter(({ knob }) => knob === 'enabled').map(({ value }) => `transparent_hugepages=${value}`);
  const others = writes.filter(({ knob }) => knob !== 'enabled').map(({ path, value }) => `${path}=${value}`);
  const section = (title: string, lines: string[]): string[] => (lines.length > 0 ? [`[${title}]`, ...lines] : []);
  const lines = [
    '[main]',
    `include=${profile.replaceAll(' ', ',')}`,
    ...section('vm', mode),
    ...section('sysfs', others),
  ];
  return [
    `sudo mkdir -p ${folder}`,
    `printf '%s\\n' ${lines.map(shellQuote).join(' ')} | sudo tee ${folder}/tuned.conf`,
    `sudo tuned-adm profile ${name}`,
  ].join(' && ');
}

export function remedy(facts: Facts, ...changes: Change[]): Remedy {
  const writes = changes.map((change) => writeOf(facts, change));
  // Boot parameters and other tmpfiles lines give way to ours. Scripts and tuned run later.
  const undoers = facts.startup.filter(
    ({ by, knob, value }) =>
      (by === 'script' || by === 'tuned') && writes.some((write) => write.knob === knob && write.value !== value),
  );
  const tuned = undoers.find(({ by }) => by === 'tuned');
  const mode = writes.find(({ knob }) => knob === 'enabled');
  const notes = undoers.map(
    (setting) =>
      `At boot, ${describeStartupSetting(setting)}, which undoes the fix.${setting.by === 'script' ? ' Change it there.' : ''}`,
  );
  if (mode)
    notes.push(
      `Another way is the boot parameter transparent_hugepage=${mode.value}, which acts before any program starts.`,
    );
  return {
    fix: writes.map(({ path, value }) => writeCommand(path, value)).join(' && '),
    persist: tuned
      ? tunedCommand(tuned, writes)
      : writes.map(facts.thpFolder === THP_FOLDER ? tmpfilesCommand : rcLocalCommand).join(' && '),
    persistNotes: notes.length > 0 ? notes : undefined,
  };
}

/** Gives huge pages only to memory that asks. The first kernels with THP had no such mode. */
export function adviseOnly({ policy }: Facts): Change {
  return [policy.modePath, 'madvise', 'never'];
}
