// Long work on pages is done in pieces, so that it can stop, and so that other users of the thread pool get a turn.
import { availableParallelism } from 'node:os';
import { MiB } from '../common/sizes';
import type { Native } from './native';

const PIECE_BYTES = 32 * MiB;
/** Of the pool's four threads, by default. */
const MOST_THREADS = 3;

export interface Piece {
  offset: number;
  bytes: number;
}

/** Cuts a view at huge page boundaries. Offsets are from the view's start. */
export function* piecesOf(native: Native, view: DataView): Generator<Piece> {
  const pieceBytes = Math.max(PIECE_BYTES, native.hugeBytes);
  const { byteLength } = view;
  const skew = Number(native.addressOf(view) % BigInt(native.hugeBytes));
  for (let offset = 0, end = pieceBytes - skew; offset < byteLength; offset = end, end += pieceBytes) {
    yield { offset, bytes: Math.min(end, byteLength) - offset };
  }
}

/** Runs `work` on each piece until one returns false. It settles only once no piece is in flight. */
export async function forEachPiece(
  native: Native,
  view: DataView,
  work: (piece: Piece) => Promise<boolean>,
): Promise<void> {
  // Leaving the loop closes the generator, which stops the other lanes too.
  const pieces = piecesOf(native, view);
  const lane = async (): Promise<void> => {
    for (const piece of pieces) if (!(await work(piece))) break;
  };
  await Promise.all(Array.from({ length: Math.min(MOST_THREADS, availableParallelism()) }, lane));
}
