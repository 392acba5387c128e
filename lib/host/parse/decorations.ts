// What terminals, grep and people add to the kernel's text on its way into a report.

/** A comment, a code fence or a prompt: `$ cat`, `me@box:~$`, `[root@box ~]#`, `bash-5.2#`, `PS C:\>`, `emu64:/ #`. */
export const SHELL_LINE =
  /^(?:[$#%>❯➜]|\/\/|```|~~~|PS\s|\S{0,64}@\S|\(\S{1,64}\)\s|[^\s$#]{1,200} ?[$#](?:\s|$)|(?:cat|grep): )/;

/** Stands where lines were left out, or between two excerpts: `...`, `[snip]`, grep's `--`, `==> file <==`. */
const GAP =
  /^(?:[[(<]?\s?(?:\.{2}|…|⋮|(?:snip|skip|omit|truncat)\w*\b(?![:\s]*\d)).{0,200}|[-=*_.\s]{2,200}|(?:--|==).{0,200})$/i;

const QUOTE = /^(?:[>|]\s{0,64}){1,8}/;
/** The file and the line number, as `grep -Hn` prints them. */
const GREP_PREFIX =
  /^(?:\S{0,200}?(?:smaps|smaps_rollup|meminfo|vmstat|buddyinfo)(?:\.\w{1,8})?[:-])?(?:\d{1,9}[:-](?![\da-f]{1,16}\s+[r-][w-]))?/;
const REMARK = /(?<=\s)(?:#|\/\/|<[-=<]|←|\(|\*\*)/;

/** A terminal's log, or `grep --color`, leaves colour codes and window titles in the text. */
export function withoutEscapes(line: string): string {
  // eslint-disable-next-line no-control-regex -- they begin with ESC
  return line.includes('\x1b') ? line.replace(/\x1b(?:\[[\d;?]{0,32}[a-z]|\][^\x07\x1b]{0,256}\x07)/gi, '') : line;
}

/** Without the marks of a quoted reply or of Markdown. */
export function unquoted(line: string): string {
  const inner = line.replace(QUOTE, '');
  return /^(`|\*\*)([^`*].{0,4096})\1$/.exec(inner)?.[2] ?? inner;
}

export function withoutPrefix(line: string): string {
  return unquoted(line).replace(GREP_PREFIX, '').trim();
}

/** Without a remark at its end, such as `# guard` or `<-- here`. */
export function withoutRemark(text: string): string {
  const start = ` ${text}`.search(REMARK);
  return start < 0 ? text : text.slice(0, start - 1).trimEnd();
}

export function isGap(line: string): boolean {
  return GAP.test(line);
}
