import { bytesOf } from '../../model/scenario/rules';
import type { Size, Span, Step } from '../../model/scenario/types';

const UNITS = ['', 'K', 'M', 'G', 'T'];

/** Exact, in the largest unit that divides it: a rounded offset would hide which side of a boundary it is on. */
function exactSize(size: Size): string {
  let value = bytesOf(size);
  let unit = 0;
  for (; value > 0 && value % 1024 === 0 && unit < UNITS.length - 1; unit++) value /= 1024;
  return `${value}${UNITS[unit]}`;
}

/** `heap`, `heap[2M..]`, or `heap[2M+4K]` for 4 KiB at 2 MiB. */
export function describeSpan({ region, offset = 0, length }: Span): string {
  if (length !== undefined) return `${region}[${exactSize(offset)}+${exactSize(length)}]`;
  return bytesOf(offset) === 0 ? region : `${region}[${exactSize(offset)}..]`;
}

function describePlace({ region, offset = 0 }: Span): string {
  return `${region}[${exactSize(offset)}]`;
}

function sizeField(name: string, size: Size | undefined): string | false {
  return size !== undefined && `${name}=${exactSize(size)}`;
}

function skewField(skew: Size = 0): string | false {
  return bytesOf(skew) > 0 && sizeField('skew', skew);
}

function operands(step: Step): (string | false | undefined)[] {
  switch (step.op) {
    case 'mmap': {
      const { region, size, skew, backing, mount, fileSize } = step;
      const source = mount === undefined ? backing : `tmpfs:${mount}`;
      return [region, exactSize(size), skewField(skew), source, sizeField('file', fileSize)];
    }
    case 'write':
      return [describeSpan(step), step.value !== undefined && `value=${step.value}`];
    case 'truncate':
      return [step.region, exactSize(step.size)];
    case 'madvise':
    case 'fadvise':
      return [describeSpan(step), step.advice];
    case 'mprotect':
      return [describeSpan(step), step.prot];
    case 'mremap':
      return [describeSpan(step), step.to && `to ${step.to}`, sizeField('size', step.size), skewField(step.skew)];
    case 'prctl':
      return [step.thp];
    case 'set':
      return [`${step.knob}=${step.value}`];
    case 'mount':
      return [step.mount, `huge=${step.huge}`];
    case 'sleep':
      return [step.ms >= 1000 ? `${step.ms / 1000} s` : `${step.ms} ms`];
    case 'cache':
    case 'reclaim':
      return [exactSize(step.size)];
    case 'fragment':
      return [sizeField('stride', step.stride), step.unmovable !== undefined && `unmovable=${step.unmovable}`];
    case 'show':
      return [step.file];
    case 'follow':
      return [describePlace(step), step.split && 'split'];
    case 'walk':
      return [describePlace(step), step.protocol];
    case 'tlb':
      return [step.region, step.host && `host=${step.host}`, step.pattern];
    default:
      return ['region' in step && describeSpan(step)];
  }
}

/** One short line, such as `child: madvise heap[2M+4K] dontneed`. It holds the user's text, unescaped. */
export function describeStep(step: Step): string {
  return [step.in === 'child' && 'child:', step.op, ...operands(step)].filter(Boolean).join(' ');
}
