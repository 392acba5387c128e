import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { scratchFolder } from '../../support/scratch';

export const THP = '/sys/kernel/mm/transparent_hugepage';

/** Taken by `hugepages snapshot --pid 135` on Debian's 6.12, while `subject layout` ran. Never take it again. */
export const fixturePath = join(__dirname, '..', 'fixtures', 'snapshot-v1.json');
export const fixture = JSON.parse(readFileSync(fixturePath, 'utf8'));

/** The fixture in the madvise mode, where nothing is wrong, with `changes`. Undefined removes a file or a folder. */
export function hostWith(changes = {}, properties = {}) {
  const removed = Object.keys(changes).filter((path) => changes[path] === undefined);
  const base = { ...fixture.files, [`${THP}/enabled`]: 'always [madvise] never\n' };
  const kept = Object.entries(base).filter(([path]) => !removed.some((gone) => `${path}/`.startsWith(`${gone}/`)));
  const added = Object.entries(changes).filter(([, text]) => text !== undefined);
  return { ...fixture, ...properties, files: Object.fromEntries([...kept, ...added]) };
}

/** A change to some counters of the fixture's vmstat. */
export function vmstatWith(counters) {
  const replace = (line, name) => (name in counters ? `${name} ${counters[name]}` : line);
  return { '/proc/vmstat': fixture.files['/proc/vmstat'].replace(/^(\w+) \d+$/gm, replace) };
}

/** The same for meminfo, in kB. */
export function meminfoWith(sizes) {
  const replace = (line, name) => (name in sizes ? `${name}: ${sizes[name]} kB` : line);
  return { '/proc/meminfo': fixture.files['/proc/meminfo'].replace(/^(\S+): .*$/gm, replace) };
}

export function khugepagedStat(ticks) {
  return `40 (khugepaged) S 2 0 0 0 -1 2097216 0 0 0 0 0 ${ticks} 0 0 39 19 1 0 12 0 0\n`;
}

/** A host of which only `files` are known. */
export function hostOf(files) {
  return { format: fixture.format, version: 1, takenAt: '', files };
}

/** Writes `files` as a copied tree, and returns its root. */
export function treeOf(files) {
  const root = scratchFolder();
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), content);
  }
  return root;
}

export function savedFile(name, content) {
  return join(
    treeOf({ [name]: typeof content === 'string' || Buffer.isBuffer(content) ? content : JSON.stringify(content) }),
    name,
  );
}

export function smapsEntry(header, kB = {}) {
  const fields = Object.entries({ Size: 4096, Rss: 2048, AnonHugePages: 2048, ...kB });
  return `${header}\n${fields.map(([label, size]) => `${label}:   ${size} kB\n`).join('')}VmFlags: rd wr hg \n`;
}
