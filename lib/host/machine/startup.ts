// What will write to the THP settings at the next boot: the boot loader, systemd, scripts and tuned.
import { HugePagesError } from '../../common/errors';
import { KiB } from '../../common/sizes';
import type { HostFiles } from '../files/host-files';
import type { StartupSetting } from '../snapshot/format';
import { type BootParameter, parseBootParameters, readBootParameters } from './system';

type Write = Pick<StartupSetting, 'knob' | 'value'>;

const KNOB = String.raw`((?:khugepaged/|hugepages-\d+kB/)?\w{1,40})`;
const VALUE = String.raw`["']?([\w+]{1,40})["']?`;
/** A script may keep the folder in a variable. */
const FOLDER = String.raw`(?:\S{0,100}transparent_hugepage|\$\{?\w{1,40}\}?)["']?`;
const ECHO = new RegExp(
  String.raw`echo +(?:-n +)?${VALUE} *(?:>|\| *(?:sudo +)?\S{0,20}tee) *["']?${FOLDER}/${KNOB}`,
  'g',
);
/** A line of tmpfiles.d, of sysfs.conf, or of tuned's [sysfs]. */
const ASSIGNMENT = new RegExp(String.raw`transparent_hugepage/${KNOB}(?:(?:\s+\S+){4}\s+| *= *)${VALUE}$`);
const TUNED_OPTION = new RegExp(String.raw`^transparent_hugepages?(\.defrag)? *= *${VALUE}`);
const BOOT_KNOBS = new Map([
  ['transparent_hugepage', 'enabled'],
  ['transparent_hugepage_shmem', 'shmem_enabled'],
]);
const SYSTEMD = '/etc/systemd/system';
const TUNED_FOLDERS = ['/etc/tuned/profiles', '/etc/tuned', '/usr/lib/tuned/profiles', '/usr/lib/tuned'];
const MOST_LINE_LENGTH = 4096;
const MOST_SCRIPT_BYTES = 256 * KiB;
const MOST_PROFILES = 32;

/** A unit may run a program whose name looks like that of a script about huge pages. Its size gives it away. */
function readScript(files: HostFiles, path: string): string {
  try {
    return files.read(path, MOST_SCRIPT_BYTES) ?? '';
  } catch (error) {
    if (error instanceof HugePagesError) return '';
    throw error;
  }
}

function linesOf(files: HostFiles, path: string): string[] {
  const lines = readScript(files, path)
    .split(/[\r\n]+/)
    .map((line) => line.trim());
  return lines.filter((line) => line.length <= MOST_LINE_LENGTH && !/^[#;]/.test(line));
}

function filesIn(files: HostFiles, folder: string, names: RegExp): string[] {
  const found = files.list(folder).filter((name) => names.test(name));
  return found.sort().map((name) => `${folder}/${name}`);
}

function writesIn(line: string): Write[] {
  const [, knob, value] = ASSIGNMENT.exec(line) ?? [];
  const echoes = Array.from(line.matchAll(ECHO), ([, value = '', knob = '']) => ({ knob, value }));
  if (echoes.length === 0 && knob && value) return [{ knob, value }];
  const mode = /hugeadm .*--thp-(always|madvise|never)/.exec(line)?.[1];
  return mode ? [{ knob: 'enabled', value: mode }] : echoes;
}

function settingsIn(files: HostFiles, by: StartupSetting['by'], path: string): StartupSetting[] {
  const lines = linesOf(files, path);
  if (!lines.some((line) => /transparent_hugepage|hugeadm/.test(line))) return [];
  return lines.flatMap(writesIn).map((write) => ({ by, path, ...write }));
}

function bootSettings(path: string, parameters: readonly BootParameter[]): StartupSetting[] {
  return parameters.flatMap(({ name, value }) => {
    const knob = BOOT_KNOBS.get(name);
    return knob ? { by: 'boot', path, knob, value } : [];
  });
}

function grubSettings(files: HostFiles): StartupSetting[] {
  return ['/etc/default/grub', ...filesIn(files, '/etc/default/grub.d', /\.cfg$/)].flatMap((path) => {
    const lines = linesOf(files, path).filter((line) => line.startsWith('GRUB_CMDLINE_LINUX'));
    return bootSettings(path, parseBootParameters(lines.join(' ').replace(/GRUB_\w+=|["']/g, ' ')));
  });
}

/** systemd takes the file whose name sorts first, and one in /etc hides its namesake. */
function tmpfilesSettings(files: HostFiles): StartupSetting[] {
  const paths = ['/usr/lib/tmpfiles.d', '/etc/tmpfiles.d'].flatMap((folder) => filesIn(files, folder, /\.conf$/));
  const byName = new Map(paths.map((path) => [path.slice(path.lastIndexOf('/')), path]));
  const names = [...byName.keys()].sort().reverse();
  return names.flatMap((name) => settingsIn(files, 'tmpfiles', byName.get(name)!));
}

/** The files of the enabled units, and the scripts that they run if the name speaks of huge pages. */
function unitPaths(files: HostFiles): string[] {
  const units = new Set(filesIn(files, SYSTEMD, /\.(wants|requires)$/).flatMap((folder) => files.list(folder)));
  return [...units].flatMap((unit) => {
    const folders = [SYSTEMD, '/usr/lib/systemd/system', '/lib/systemd/system'];
    const own = folders.map((folder) => `${folder}/${unit}`).find((path) => files.read(path) !== undefined);
    const paths = [...(own ? [own] : []), ...filesIn(files, `${SYSTEMD}/${unit}.d`, /\.conf$/)];
    const commands = paths.flatMap((path) => linesOf(files, path)).filter((line) => line.startsWith('ExecStart'));
    const words = commands.flatMap((line) => line.split(/[\s='"]+/));
    return [...paths, ...words.filter((word) => /^\/(?:etc|opt|root|usr)\/.*(?:thp|huge)[^/]*$/i.test(word))];
  });
}

function scriptPaths(files: HostFiles): string[] {
  const started = [2, 3, 5].flatMap((level) => files.list(`/etc/rc${level}.d`));
  return [
    '/etc/sysfs.conf',
    ...filesIn(files, '/etc/sysfs.d', /\.conf$/),
    ...unitPaths(files),
    ...started.flatMap((name) => (/^S\d+.*(thp|huge)/i.test(name) ? `/etc/init.d/${name.replace(/^S\d+/, '')}` : [])),
    files.read('/etc/rc.d/rc.local') === undefined ? '/etc/rc.local' : '/etc/rc.d/rc.local',
  ];
}

/** A profile's own lines come after those of the profiles that it includes. */
function tunedSettings(files: HostFiles): StartupSetting[] {
  const profile = linesOf(files, '/etc/tuned/active_profile').join(' ').trim();
  const seen = new Set<string>();
  const settingsOf = (name: string): StartupSetting[] => {
    if (!/^\w[\w.-]*$/.test(name) || seen.size >= MOST_PROFILES) return [];
    const paths = TUNED_FOLDERS.map((folder) => `${folder}/${name}/tuned.conf`);
    const path = paths.find((each) => !seen.has(each) && files.read(each) !== undefined);
    if (path === undefined) return [];
    seen.add(path);
    const lines = linesOf(files, path);
    const included = lines.flatMap((line) => /^include *=(.*)/.exec(line)?.[1]?.split(/[,;\s]+/) ?? []);
    const writes = lines.flatMap((line) => {
      const [, defrag, value] = TUNED_OPTION.exec(line) ?? [];
      return value ? { knob: defrag ? 'defrag' : 'enabled', value } : writesIn(line);
    });
    return [
      ...included.flatMap(settingsOf),
      ...writes.map((write) => ({ by: 'tuned' as const, path, profile, ...write })),
    ];
  };
  return profile.split(' ').flatMap(settingsOf);
}

/** Without /etc, only the boot parameters are known. */
export function seesStartupFiles(files: HostFiles): boolean {
  return files.snapshot?.startup !== undefined || files.list('/etc').length > 0;
}

/** In the order in which they act. For each source and setting, only the write that counts. */
export function readStartupSettings(files: HostFiles): StartupSetting[] {
  if (files.snapshot?.startup) return files.snapshot.startup;
  const boot = [...bootSettings('/proc/cmdline', readBootParameters(files)), ...grubSettings(files)];
  // tuned leaves the mode alone if a boot parameter has set it.
  const tuned = tunedSettings(files).filter(
    ({ knob }) => knob !== 'enabled' || !boot.some((each) => each.knob === knob),
  );
  const scripts = [...new Set(scriptPaths(files))].flatMap((path) => settingsIn(files, 'script', path));
  const all = [...boot, ...tmpfilesSettings(files), ...scripts, ...tuned];
  const keyOf = ({ by, path, knob }: StartupSetting): string => `${by === 'script' ? path : by} ${knob}`;
  return [...new Map(all.map((setting) => [keyOf(setting), setting])).values()];
}

export function describeStartupSetting({ by, path, knob, value, profile }: StartupSetting): string {
  const source = { boot: `a boot parameter in ${path}`, tuned: `the tuned profile ${profile} (${path})` };
  return `${by === 'boot' || by === 'tuned' ? source[by] : path} sets ${knob} to ${value}`;
}
