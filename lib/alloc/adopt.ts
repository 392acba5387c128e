import { formatBytes } from '../common/sizes';
import { inspect, type Report } from './inspect/inspect';
import { type Extent, extentOf, isMemory, type Memory, viewOf } from './memory';
import { allocator, mayCollapse, type Native } from './native';
import { notes, originOf } from './origin';
import { piecesOf } from './pieces';

/** Such as a `WebAssembly.Memory`, which has a new buffer each time that it grows. */
export interface GrowingMemory {
  readonly buffer: ArrayBufferLike;
}

function currentMemory(target: Memory | GrowingMemory): Memory {
  const buffer: unknown = isMemory(target) ? undefined : (target as GrowingMemory | null)?.buffer;
  return isMemory(buffer) ? buffer : (target as Memory);
}

/** Half of the room, since the program would have lived without this call and must go on living. */
function budgetOf(native: Native): number {
  const { availableBytes, reserveBytes } = native.room(false);
  return Math.max(0, availableBytes - reserveBytes) / 2;
}

/** The most that huge pages could add to a piece. One that is untouched stays so. */
function costOf(piece: DataView): number {
  const { bytes, residentBytes } = inspect(piece);
  return residentBytes === 0 ? 0 : bytes - residentBytes;
}

/** Returns the bytes that were left as they are for lack of room. */
async function adoptPieces(native: Native, start: Extent, locate: () => Extent): Promise<number> {
  let budgetBytes = budgetOf(native);
  const allFits = start.byteLength <= budgetBytes;
  const collapses = mayCollapse();
  let skippedBytes = 0;
  if (allFits) native.advise(new DataView(start.buffer), viewOf(start), true);
  // One piece at a time: a collapse holds the address space's lock for writing, so a second would only wait.
  for (const { offset, bytes } of piecesOf(native, viewOf(start))) {
    // It may have been transferred, or have shrunk, since the last piece.
    const { buffer, byteOffset, byteLength } = locate();
    if (offset + bytes > byteLength) break;
    const piece = new DataView(buffer, byteOffset + offset, bytes);
    const costBytes = allFits ? bytes : costOf(piece);
    if (costBytes > budgetBytes || (costBytes > 0 && !native.claim(costBytes, false))) {
      skippedBytes += bytes;
      continue;
    }
    budgetBytes -= costBytes;
    if (!allFits) native.advise(new DataView(buffer), piece, true);
    if (collapses) await native.collapseAsync(piece, false);
    native.settle(costBytes);
  }
  return skippedBytes;
}

/**
 * Moves memory from anywhere onto huge pages, in place and off the event loop. No byte changes, and the memory may be
 * used, grown, transferred or dropped meanwhile. It fills each huge page that has a touched byte, while there is room.
 * @example
 * const { hugeBytes, reasons } = await adopt(instance.exports.memory);
 */
export async function adopt(view: Memory | GrowingMemory): Promise<Report> {
  const locate = (): Extent => extentOf(currentMemory(view));
  const extent = locate();
  const { native } = allocator();
  if (!native || extent.byteLength < native.hugeBytes || originOf(extent.buffer)?.freed) {
    return inspect(currentMemory(view));
  }
  const noted = notes.get(extent.buffer);
  if (noted) noted.huge = true;
  const skippedBytes = await adoptPieces(native, extent, locate);
  const report = inspect(currentMemory(view));
  if (skippedBytes > 0) {
    const message = `${formatBytes(skippedBytes)} was left as it is, because there is no room to fill its huge pages.`;
    report.reasons = [{ code: 'no-room', message }, ...report.reasons.filter(({ code }) => code !== 'not-advised')];
  }
  return report;
}
