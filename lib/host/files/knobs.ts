// The one-value files of sysfs and cgroupfs.
import { describeValue } from '../../common/errors';
import { KiB } from '../../common/sizes';
import { type HostFiles, readParsed } from './host-files';
import { withoutEscapes } from '../parse/decorations';
import { parseError } from '../parse/input';

/** The value is on the line that matches, since a pasted file may have a prompt above it, or else is the `whole`. */
function readKnob(
  files: HostFiles,
  path: string,
  pattern: RegExp,
  expected: string,
  whole?: RegExp,
): string | undefined {
  return readParsed(files, path, (text, { file }) => {
    const lines = text.split(/[\r\n]/, 100).map((line) => withoutEscapes(line).trim());
    const match = lines.map((line) => pattern.exec(line)).find(Boolean) ?? whole?.exec(text);
    if (match) return match[1] ?? match[0];
    const line = text.slice(0, text.search(/\S/)).split('\n').length;
    throw parseError(file, line, `expected ${expected}, found ${describeValue(text.trim())}`);
  });
}

/** The bracketed word of `always [madvise] never`, or a word as `echo` leaves it. With no newline it may be cut. */
export function readChoice(files: HostFiles, path: string): string | undefined {
  return readKnob(files, path, /^[\w+\s-]*\[([\w+-]+)\][\w+\s-]*$/, 'one choice in [brackets]', /^([\w+-]+)\r?\n$/);
}

/** The `max` of cgroup v2 is no number, so it is absent. */
export function readNumber(files: HostFiles, path: string): number | undefined {
  const text = readKnob(files, path, /^(?:\d{1,20}|max)$/, 'a whole number');
  return text === undefined || text === 'max' ? undefined : Number(text);
}

/** RHEL 6 spells a switch `[yes] no`. */
export function readSwitch(files: HostFiles, path: string): boolean | undefined {
  const text = readKnob(files, path, /^(?:[01]|\[yes\] no|yes \[no\])$/, '0 or 1');
  return text === undefined ? undefined : text === '1' || text.startsWith('[yes]');
}

/** The text of each file in `folder` that is not `known`. */
export function readOthers(files: HostFiles, folder: string, known: readonly string[]): Record<string, string> {
  const entries = files.list(folder).flatMap((name) => {
    const text = known.includes(name) ? undefined : files.read(`${folder}/${name}`);
    return text === undefined ? [] : [[name, text.trim()] as const];
  });
  return Object.fromEntries(entries);
}

/** The `hugepages-NkB` folders in `folder`, smallest first. */
export function sizeFolders(files: HostFiles, folder: string): { sizeBytes: number; path: string }[] {
  return files
    .list(folder)
    .map((name) => ({ sizeBytes: Number(/^hugepages-(\d{1,12})kB$/.exec(name)?.[1]) * KiB, path: `${folder}/${name}` }))
    .filter(({ sizeBytes }) => sizeBytes > 0)
    .sort((a, b) => a.sizeBytes - b.sizeBytes);
}
