// Recovers a host's files from a pasted terminal session: the output of `grep -r .`, `cat`, `tail` or `sysctl`.
import { SHELL_LINE, unquoted, withoutEscapes, withoutRemark } from './decorations';

const THP = '/sys/kernel/mm/transparent_hugepage';

const CGROUPS = '/sys/fs/cgroup';
const CGROUP_STAT_LINE =
  /^(?:total_)?(?:(?:(?:in)?active_)?(?:anon|file)|anon_thp|shmem|swapcached|rss|rss_huge|cache)\s+\d+$/;

/** Where a file is, for a path that was relative to some folder. */
const HOMES: [name: RegExp, folder: string][] = [
  [/^(?:enabled|defrag|shmem_enabled|use_zero_page|hpage_pmd_size|shrink_underused)$/, THP],
  [/^(?:khugepaged\/\w+|hugepages-\d+kB\/(?:enabled|shmem_enabled|stats\/\w+))$/, THP],
  [/^(?:max_ptes_\w+|pages_to_scan|pages_collapsed|full_scans|\w+_sleep_millisecs)$/, `${THP}/khugepaged`],
  [/^(?:(?:redhat_)?transparent_hugepage|hugepages)\//, '/sys/kernel/mm'],
  [/^hugepages-\d+kB\/\w+_hugepages$/, '/sys/kernel/mm/hugepages'],
  [/^memory\.\w+_in_bytes$/, `${CGROUPS}/memory`],
  [/^(?:memory|hugetlb)\.[\w.]+$/, CGROUPS],
  [/^(?:meminfo|vmstat|buddyinfo|cmdline)$/, '/proc'],
];

/** Lines that give their own file away, with or without the command above them. */
const TELLTALES: [line: RegExp, path: (match: RegExpExecArray) => string][] = [
  [/^Node\s+\d+,\s*zone\s+\w+\s+\d[\d\s]*$/, () => '/proc/buddyinfo'],
  [/^Node\s+(\d+)\s+[\w()]+:\s*\d+(?: kB)?$/, ([, node]) => `/sys/devices/system/node/node${node}/meminfo`],
  [/^(?:[A-Z][\w()]*:\s*\d+ kB|HugePages_\w+:\s*\d+)$/, () => '/proc/meminfo'],
  [/^(?:nr|thp|compact)_\w+\s+\d+$/, () => '/proc/vmstat'],
  [CGROUP_STAT_LINE, () => `${CGROUPS}/memory.stat`],
  [/^Linux (?:version|\S+) \d+\.\d/, () => '/proc/version'],
  [/^BOOT_IMAGE=/, () => '/proc/cmdline'],
];

const TABLE_FILE = /\/(?:meminfo|vmstat|buddyinfo)$/;
const LONG_FILE = /\/(?:smaps|smaps_rollup|status|memory\.stat|memory\.events|mounts|mountinfo|cgroup)$/;
export const SMAPS_LINE = /^[ \t>]{0,64}(?:[\da-f]{4,16}-[\da-f]{4,16} +[r-][w-]|Size:|Rss:)/m;
const CHOICES = /^[a-z+_ ]*\[[a-z+_]+\][a-z+_ ]*$/;
const VALUE = /\[\S+\]|^(?:\d+|always|madvise|never|defer|defer\+madvise|advise|within_size)$/;
const MOST_LINE_LENGTH = 4096;

function hostPath(word: string): string | undefined {
  const absolute = /(?:^|\/)((?:sys\/(?:kernel|fs|devices)|proc)\/[\w./@+-]{1,200})$/.exec(word)?.[1];
  if (absolute !== undefined) return `/${absolute.replace(/\/+/g, '/')}`;
  const name = word.replace(/^\.\//, '');
  const home = HOMES.find(([pattern]) => pattern.test(name))?.[1];
  return home && `${home}/${name}`;
}

/** The files that a command prints one after another. `a/{b,c}` stands for two. */
function pathsIn(command: string): string[] {
  if (!/(?:^|\s)(?:cat|e?grep|head|tail|more|less)\s/.test(command)) return [];
  const words = command.split(/[\s;'"]+/).flatMap((word) => {
    const [, folder, names] = /^([^{]*)\{([^}]*)\}$/.exec(word) ?? [];
    return names?.split(',').map((name) => folder + name) ?? word;
  });
  return words.flatMap((word) => hostPath(word) ?? []);
}

/** Which setting offers these choices. Before Linux 4.6, `defrag` offered the same as `enabled`. */
function settingOffering(choices: string, seen: (path: string) => boolean): string | undefined {
  if (choices.includes('inherit') || !choices.includes('never')) return undefined;
  if (choices.includes('within_size')) return `${THP}/shmem_enabled`;
  return choices.includes('defer') || seen(`${THP}/enabled`) ? `${THP}/defrag` : `${THP}/enabled`;
}

/** A table's line without its numbers. */
function labelOf(line: string): string {
  return /^Node\s+\d+,?\s*(?:zone\s+)?[^\s:]+|^[^\s:]*/.exec(line)![0];
}

class Transcript {
  /** The lines of each file by their label, so that the later of two readings counts. */
  readonly files = new Map<string, Map<string | number, string>>();
  /** What the last command has still to print. */
  private awaited: string[] = [];
  /** Within the smaps of a process that no command has named. Its fields look like those of meminfo. */
  private isInSmaps = false;

  read(line: string): void {
    const [, word = '', content = ''] = /^(\S+?)\s?(?::|\s=)\s*(.*)$/.exec(line) ?? [];
    const named = /^vm\.\w+$/.test(word) ? `/proc/sys/vm/${word.slice(3)}` : hostPath(word);
    // Prose or a program's configuration may say `enabled: true` too.
    const isProse = named !== undefined && !word.includes('/') && !VALUE.test(withoutRemark(content));
    if (named !== undefined && content !== '')
      return isProse && named.startsWith(THP) ? undefined : this.add(named, content);
    const heading = named ?? hostPath(/^(?:==> )?(\S+)(?: <==)?$/.exec(line)?.[1] ?? '');
    if (heading !== undefined) this.awaited = [heading];
    else if (/^(?:cat|grep): /.test(line)) this.awaited.shift();
    else if (SHELL_LINE.test(line) || /^(?:sudo )?(?:cat|grep) /.test(line)) this.readCommand(line);
    else this.readOutput(line);
  }

  private readCommand(line: string): void {
    if (line.startsWith('```')) return;
    this.awaited = pathsIn(line);
    this.isInSmaps = false;
  }

  private readOutput(line: string): void {
    const [path] = this.awaited;
    if (path !== undefined && LONG_FILE.test(path)) return this.add(path, line);
    this.isInSmaps = SMAPS_LINE.test(line) || (this.isInSmaps && !/^(?:Mem|Node|Huge)/.test(line));
    if (this.isInSmaps && /^\w+:/.test(line)) return;
    const bare = withoutRemark(line);
    for (const [pattern, pathOf] of TELLTALES) {
      const match = pattern.exec(bare);
      if (match) return this.add(pathOf(match), line);
    }
    const isChoice = CHOICES.test(bare);
    if (
      path !== undefined &&
      !TABLE_FILE.test(path) &&
      (isChoice || /^\d+$|^max$/.test(bare) || /cmdline$/.test(path))
    ) {
      return this.add(this.awaited.shift()!, line);
    }
    const setting = isChoice ? settingOffering(bare, (each) => this.files.has(each)) : undefined;
    if (setting !== undefined) this.add(setting, line);
  }

  private add(path: string, line: string): void {
    const lines = this.files.get(path) ?? new Map<string | number, string>();
    this.files.set(path, lines);
    if (LONG_FILE.test(path)) lines.set(lines.size, line);
    else if (TABLE_FILE.test(path)) lines.set(labelOf(line), withoutRemark(line));
    else lines.set(0, path === '/proc/version' ? line.replace(/^Linux \S+/, 'Linux version') : withoutRemark(line));
  }
}

/** A paste shows the cgroup that it is about, so the reader takes the place of a process in it. */
function membershipIn(paths: readonly string[]): string | undefined {
  const pattern = /^\/sys\/fs\/cgroup(?:\/(memory|hugetlb))?(\/.+)\/(?:memory|hugetlb)\.[\w.]+$/;
  const [match] = paths
    .map((path) => pattern.exec(path))
    .filter((each) => each !== null)
    .sort((a, b) => b[2]!.length - a[2]!.length);
  if (!match || /^\/(?:memory|hugetlb)$/.test(match[2]!)) return undefined;
  return `${match[1] ? `1:${match[1]}` : '0:'}:${match[2]}\n`;
}

/** The text of each file that the paste shows, by its path on the host. Prose is passed over. */
export function parseTranscript(text: string): Record<string, string> {
  const transcript = new Transcript();
  for (const [raw] of text.matchAll(/[^\r\n]+/g)) {
    const line = raw.length > MOST_LINE_LENGTH ? '' : unquoted(withoutEscapes(raw).trim()).trim();
    if (line !== '') transcript.read(line);
  }
  const files = Object.fromEntries(
    Array.from(transcript.files, ([path, lines]) => [path, `${[...lines.values()].join('\n')}\n`]),
  );
  const membership = membershipIn(Object.keys(files));
  return membership === undefined ? files : { '/proc/self/cgroup': membership, ...files };
}
