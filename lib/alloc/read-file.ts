import { constants } from 'node:buffer';
import fs, { type PathLike } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';
import { formatBytes, MiB } from '../common/sizes';
import { allocPrepared } from './alloc-async';
import { freeBuffer } from './free';
import { type AllocAsyncOptions, checkOptions, type Choices } from './options';

type Contents = Buffer<ArrayBuffer> & Disposable;

/** One read is short enough for an abort to be noticed soon. */
const READ_BYTES = 32 * MiB;
/** Files of /proc and /sys state 0 bytes or one page, whatever they hold. */
const FIRST_CHUNK_BYTES = 64 * 1024;

function checkFits(bytes: number): void {
  if (bytes <= constants.MAX_LENGTH) return;
  const message = `The file has more than ${formatBytes(constants.MAX_LENGTH)}, the most that a Buffer holds in this Node`;
  throw Object.assign(new RangeError(message), { code: 'ERR_FS_FILE_TOO_LARGE' });
}

/** Reads until `target` is full or the file ends, and returns the bytes read. */
async function fill(file: FileHandle, target: Buffer, signal: AbortSignal | undefined): Promise<number> {
  let filled = 0;
  while (filled < target.length) {
    const { bytesRead } = await file.read(target.subarray(filled, filled + READ_BYTES));
    signal?.throwIfAborted();
    if (bytesRead === 0) break;
    filled += bytesRead;
  }
  return filled;
}

/** A file of a known size takes one chunk. A pipe, or a file that has changed, is gathered and then copied. */
async function readAll(file: FileHandle, knownBytes: number, choices: Choices): Promise<Contents> {
  const chunks: Contents[] = [];
  try {
    let total = 0;
    for (let isAtEnd = false; !isAtEnd;) {
      const chunkBytes = knownBytes || Math.min(READ_BYTES, total + FIRST_CHUNK_BYTES);
      const chunk = await allocPrepared(chunkBytes, choices, false);
      chunks.push(chunk);
      const filled = await fill(file, chunk, choices.signal);
      if (filled === knownBytes && knownBytes > 0) return chunks.pop()!;
      checkFits((total += filled));
      isAtEnd = filled < chunkBytes;
    }
    const contents = await allocPrepared(total, choices, false);
    chunks.reduce((offset, chunk) => offset + chunk.copy(contents, offset), 0);
    return contents;
  } finally {
    for (const chunk of chunks) freeBuffer(chunk.buffer, true);
  }
}

/**
 * Reads a whole file straight onto huge pages, also past the 2 GiB at which `fs.readFile` stops.
 * @example
 * const weights = await readFile('model.bin', { signal: AbortSignal.timeout(60_000) });
 * @throws What `fs.promises.open` and `allocAsync` throw, and `ERR_FS_FILE_TOO_LARGE` past the largest Buffer.
 */
export async function readFile(path: PathLike, options?: AllocAsyncOptions): Promise<Buffer<ArrayBuffer> & Disposable> {
  const choices = checkOptions(options);
  choices.signal?.throwIfAborted();
  const file = await fs.promises.open(path);
  try {
    const stats = await file.stat();
    const knownBytes = stats.isFile() ? stats.size : 0;
    checkFits(knownBytes);
    return await readAll(file, knownBytes, choices);
  } finally {
    await file.close();
  }
}
