import { bytesOf } from '../../model/scenario/rules';
import type { Advice, Protection, Step } from '../../model/scenario/types';
import type { FileAdvice } from '../../model/terms/types';
import type { Layout } from './layout';

const MADV: Record<Advice, number> = {
  dontneed: 4,
  free: 8,
  remove: 9,
  dontfork: 10,
  dofork: 11,
  hugepage: 14,
  nohugepage: 15,
  pageout: 21,
  populate_read: 22,
  populate_write: 23,
  collapse: 25,
};
const POSIX_FADV: Record<FileAdvice, number> = {
  normal: 0,
  random: 1,
  sequential: 2,
  willneed: 3,
  dontneed: 4,
  noreuse: 5,
};
const PROT: Record<Protection, number> = { none: 0, r: 1, rw: 3 };
const PR_THP_DISABLE_EXCEPT_ADVISED = 2;

const NATIVE_OPS = [
  'mmap',
  'write',
  'read',
  'madvise',
  'mprotect',
  'munmap',
  'mremap',
  'truncate',
  'fadvise',
  'pin',
  'unpin',
  'prctl',
  'fork',
  'reap',
] as const;

/** A step that any process may take. The others need a MachineController. */
export type NativeStep = Extract<Step, { op: (typeof NATIVE_OPS)[number] }>;

export function isNative(step: Step): step is NativeStep {
  return (NATIVE_OPS as readonly string[]).includes(step.op);
}

/** The fields of a `Request` in native/check/operations.h. */
interface Request {
  op: string;
  length?: number;
  argument?: number;
  destination?: number;
  fileOffset?: number;
}

function requestFor(step: NativeStep, length: number, layout: Layout): Request {
  switch (step.op) {
    case 'mmap':
      return {
        op: step.backing ?? 'anonymous',
        length: bytesOf(step.size),
        argument: bytesOf(step.fileSize ?? step.size),
      };
    case 'write':
      return { op: 'write', argument: step.value ?? 1 };
    case 'madvise':
      return { op: 'madvise', argument: MADV[step.advice] };
    case 'mprotect':
      return { op: 'mprotect', argument: PROT[step.prot] };
    case 'mremap': {
      const argument = bytesOf(step.size ?? length);
      if (step.to === undefined) return { op: 'resize', argument };
      return { op: 'move', argument, destination: layout.region(step.to).start };
    }
    case 'truncate':
      return { op: 'truncate', argument: bytesOf(step.size) };
    case 'fadvise':
      return {
        op: 'fadvise',
        argument: POSIX_FADV[step.advice],
        fileOffset: bytesOf(step.offset ?? 0),
        length: bytesOf(step.length ?? 0),
      };
    case 'prctl':
      return {
        op: 'prctl',
        length: step.thp === 'enable' ? 0 : 1,
        argument: step.thp === 'except-advised' ? PR_THP_DISABLE_EXCEPT_ADVISED : 0,
      };
    default:
      return { op: step.op };
  }
}

/** The supervisor's command for a step: see native/check/supervisor.h. */
export function stepCommand(step: NativeStep, index: number, layout: Layout, directory: string): string {
  const span = layout.spans[index] ?? { start: 0, length: 0 };
  const {
    op,
    length = span.length,
    argument = 0,
    destination = 0,
    fileOffset = 0,
  } = requestFor(step, span.length, layout);
  const file = 'region' in step ? (layout.files.get(step.region) ?? 0) : 0;
  return ['step', step.in ?? 'parent', op, span.start, length, argument, destination, file, fileOffset, directory].join(
    ' ',
  );
}
