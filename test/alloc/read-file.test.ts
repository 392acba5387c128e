import { constants } from 'node:buffer';
import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { closeSync, existsSync, ftruncateSync, openSync, readdirSync, writeFileSync, writeSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { freemem } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { free, inspect, readFile, stats } from 'hugepages';
import { expect, test } from 'vitest';
import { needHugePages, needProgram } from '../support/needs';
import { scratchFolder } from '../support/scratch';
import { firstDifference, MiB } from './run';

/** On a tmpfs if there is one, where reading a hole fills no page cache. */
function sparseFile(bytes, ending = '') {
  const path = join(existsSync('/dev/shm') ? scratchFolder('/dev/shm') : scratchFolder(), 'sparse');
  const file = openSync(path, 'w');
  ftruncateSync(file, bytes);
  writeSync(file, ending, bytes - ending.length);
  closeSync(file);
  return path;
}

test.for([0, 1, 4096, 33 * MiB + 1])('it reads %i bytes into an ArrayBuffer of their own', async (size) => {
  const [path, expected] = [join(scratchFolder(), 'file'), randomBytes(size)];
  writeFileSync(path, expected);
  for (const name of [path, Buffer.from(path), pathToFileURL(path)]) {
    const contents = await readFile(name);
    expect([contents.buffer.byteLength, firstDifference(contents, expected)]).toEqual([size, undefined]);
    free(contents);
  }
});

test('the contents are on huge pages', async (context) => {
  const size = 4 * needHugePages(context);
  expect(inspect(await readFile(sparseFile(size))).hugeBytes).toBe(size);
});

test('it reads past 2 GiB', async (context) => {
  context.skip(freemem() < 6 * 2 ** 30, 'needs 6 GiB of free memory');
  const contents = await readFile(sparseFile(2 ** 31 + 10, 'the end'));
  expect([contents.length, String(contents.subarray(-8))]).toEqual([2 ** 31 + 10, '\0the end']);
  free(contents);
});

test('it reads a pipe to its end, and keeps only the result', async (context) => {
  needProgram(context, 'mkfifo');
  const [path, expected] = [join(scratchFolder(), 'pipe'), randomBytes(MiB + 7)];
  execFileSync('mkfifo', [path]);
  const before = stats().liveBytes;
  const [contents] = await Promise.all([readFile(path), writeFile(path, expected)]);
  expect(firstDifference(contents, expected)).toBeUndefined();
  expect(stats().liveBytes - before).toBeLessThanOrEqual(expected.length);
});

test('a failure names its cause, and leaves no memory or open file behind', async () => {
  const openFiles = () => readdirSync('/dev/fd').length;
  const [bytesBefore, filesBefore] = [stats().liveBytes, openFiles()];
  await expect(readFile(join(scratchFolder(), 'missing'))).rejects.toMatchObject({ code: 'ENOENT' });
  await expect(readFile(scratchFolder())).rejects.toMatchObject({ code: 'EISDIR' });
  await expect(readFile(7)).rejects.toMatchObject({ code: 'ERR_INVALID_ARG_TYPE' });
  await expect(readFile(__filename, 'utf8')).rejects.toThrow(/"options" must be an object/);
  await expect(readFile('/dev/zero', { signal: AbortSignal.timeout(20) })).rejects.toMatchObject({
    name: 'TimeoutError',
  });
  expect(stats().liveBytes).toBeLessThanOrEqual(bytesBefore);
  expect(openFiles()).toBe(filesBefore);
});

test('a file that is larger than any Buffer is refused at once', async (context) => {
  context.skip(constants.MAX_LENGTH > 2 ** 32, 'no file is that large on this Node');
  await expect(readFile(sparseFile(2 ** 32 + 1))).rejects.toMatchObject({ code: 'ERR_FS_FILE_TOO_LARGE' });
});
