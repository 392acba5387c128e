import { describeValue } from '../../common/errors';
import { KiB, parseBytes } from '../../common/sizes';
import { isGap, SHELL_LINE, withoutEscapes, withoutPrefix, withoutRemark } from './decorations';
import { Input, type ParseOptions, type Text } from './input';
import { Layout } from './layout';
import { type Mapping, type SizeField, sizeFieldOf } from './mapping';

const HEADER =
  /^([\da-f]{1,16})-([\da-f]{1,16})\s+([r-][w-][x-][ps])\s+([\da-f]{1,16})\s+([\da-f]+:[\da-f]+)\s+(\d{1,20})(?:\s+|$)/i;
const FIELD = /^([a-z][\w()]{0,63}):\s*/i;
const SIZE = /^(\d{1,17})\s+kB$/i;
/** As awk prints a sum: the colon and the unit may be missing, and the number may be in scientific notation. */
const SUMMED_FIELD = /^(\w{1,64})\s*[:=]?\s*(\d[\d,]{0,24}(?:\.\d{1,9})?(?:e\+\d\d)?)\s*([kmgt]i?b?)?$/i;
const EXPECTED = 'a mapping such as "00400000-00452000 r-xp 00000000 08:02 173521" or one of its fields';

/** Fields whose mapping's first line was left out: an excerpt, or sums over many mappings. */
export type LooseFields = Partial<Record<SizeField, number>>;

export interface SmapsExcerpt {
  mappings: Mapping[];
  loose: LooseFields[];
}

/** With no neighbour to compare, an entry that opens as a kernel's does must end as one does. */
function missingFromOnly({ name }: Mapping, labels: readonly string[]): string | undefined {
  if (!labels.includes('Rss')) return labels.includes('AnonHugePages') ? undefined : 'Rss';
  const isExcerpt = labels.includes('AnonHugePages') && !labels.includes('Shared_Clean');
  const opensAsKernel = name === '[rollup]' || labels[2] === 'MMUPageSize';
  return opensAsKernel && labels.includes('Pss') && !isExcerpt && !labels.includes('Locked') ? 'Locked' : undefined;
}

/** A number holds 13 digits exactly, and a bigint is made faster from a number than from text. */
function fromHex(digits: string): bigint {
  if (digits === '00000000') return 0n;
  return digits.length <= 13 ? BigInt(parseInt(digits, 16)) : BigInt(`0x${digits}`);
}

/** A path may hold any character, so only an arrow ends one. */
function withoutNameRemark(name: string): string {
  const start = name.search(name.startsWith('/') ? /\s<[-=]{2}/ : /(?:^|\s)(?:#|<[-=<]|←)/);
  return start < 0 ? name : name.slice(0, start).trimEnd();
}

class SmapsParser {
  private readonly mappings: Mapping[] = [];
  private labels: string[] = [];
  private previousLabels: string[] = [];
  private layout: Layout | undefined;
  private nextOffset = 0;
  private lastDataOffset = 0;

  private readonly loose: LooseFields[] = [];
  /** Whether fields now go to the last of `loose`, and not to the last mapping. */
  private isLoose = false;
  private followsGap = false;
  private followsPrompt = false;
  /** Whether someone left lines out or added remarks. Entries may then differ in their fields. */
  private isEdited = false;

  constructor(
    private readonly input: Input,
    private readonly takesLooseFields: boolean,
  ) {}

  parse(): SmapsExcerpt {
    const { input, mappings, loose } = this;
    while (this.nextOffset < input.text.length) this.readLine(this.nextOffset);
    if (mappings.length + loose.length === 0) throw input.noData(EXPECTED);
    if (!this.isEdited && loose.length === 0) this.checkComplete();
    return { mappings, loose };
  }

  private readLine(offset: number): void {
    this.nextOffset = this.input.lineEnd(offset) + 1;
    const raw = this.input.text.slice(offset, this.nextOffset).trim();
    if (raw === '') return;
    // Decorations are tried last, because in a mapping's name they belong to the name.
    let header = HEADER.exec(raw);
    const line = header ? raw : withoutPrefix(withoutEscapes(raw).trim());
    header ??= HEADER.exec(line);
    if (header) this.beginMapping(header, offset);
    else if (!this.readField(line, offset)) return this.skip(line, offset);
    this.lastDataOffset = this.nextOffset - 1;
  }

  private skip(line: string, offset: number): void {
    const last = this.mappings.at(-1);
    if (isGap(line)) this.isEdited = this.followsGap = true;
    this.followsPrompt ||= last !== undefined && SHELL_LINE.test(line);
    // Prose is expected around excerpts, as in "After the change:". Elsewhere it is a sign of damage.
    const isRemark =
      this.followsGap || this.followsPrompt || this.isLoose || last?.name === '[rollup]' || /[a-z)]:$/i.test(line);
    if (!last || !isRemark) this.input.skip(offset, EXPECTED, last !== undefined);
  }

  /** False if the line is no field. */
  private readField(line: string, offset: number): boolean {
    const mapping = this.mappings.at(-1);
    const [matched = '', label = ''] = FIELD.exec(line) ?? [];
    const property = sizeFieldOf(label);
    const startsAnother = this.followsGap && mapping && property && property in mapping;
    if (!mapping || this.isLoose || startsAnother) return this.readLooseField(line, offset);
    if (!matched) return false;
    const value = line.slice(matched.length);
    const isKnown = property !== undefined || label === 'THPeligible' || label === 'VmFlags';
    const bare = isKnown ? withoutRemark(value) : value;
    this.isEdited ||= bare !== value;
    this.setField(mapping, label, bare, offset);
    return true;
  }

  private readLooseField(line: string, offset: number): boolean {
    const [, label = '', number = '', unit = 'kB'] = SUMMED_FIELD.exec(withoutRemark(line)) ?? [];
    const property = sizeFieldOf(label);
    if (!property) {
      const [matched = '', damaged = ''] = FIELD.exec(line) ?? [];
      if (sizeFieldOf(damaged)) throw this.badValue(damaged, 'a size in kB', line.slice(matched.length), offset);
      return this.isLoose && matched !== '';
    }
    if (!this.takesLooseFields) {
      throw this.input.error(offset, `${label} belongs to no mapping; the line with its addresses is missing`);
    }
    if (!this.isLoose || property in this.loose.at(-1)!) this.loose.push({});
    this.isLoose = true;
    const count = Number(number.replace(/,(?=\d{3}\b)/g, ''));
    if (!Number.isFinite(count)) throw this.badValue(label, 'a size in kB', number, offset);
    this.loose.at(-1)![property] = Math.round(count * parseBytes(`1${unit[0]}`)!);
    return true;
  }

  private beginMapping(header: RegExpExecArray, offset: number): void {
    if (this.mappings.length > 0 && this.labels.length === 0 && !this.followsGap) {
      throw this.input.error(this.lastDataOffset, 'this mapping has no fields: this looks like maps, not smaps');
    }
    const [matched, start = '', end = '', permissions = '', fileOffset = '', device = '', inode = ''] = header;
    const mapping = {
      start: fromHex(start),
      end: fromHex(end),
      permissions,
      offset: fromHex(fileOffset),
      device,
      inode: inode === '0' ? 0n : BigInt(inode),
      name: withoutNameRemark(header.input.slice(matched.length)),
    };
    if (mapping.end < mapping.start) throw this.input.error(offset, 'this mapping ends before it starts');
    this.isLoose = this.followsGap = this.followsPrompt = false;
    this.addMapping(mapping);
  }

  private addMapping(header: Mapping): void {
    if (this.mappings.length === 1 && this.labels.length > 0) this.layout = new Layout(this.mappings[0]!, this.labels);
    const whole = this.layout?.read(this.input.text, this.nextOffset, header);
    this.mappings.push(whole?.mapping ?? header);
    this.previousLabels = this.labels;
    this.labels = whole ? this.layout!.labels.slice() : [];
    this.nextOffset = whole?.end ?? this.nextOffset;
  }

  private setField(mapping: Mapping, label: string, value: string, offset: number): void {
    const property = sizeFieldOf(label);
    if (property) {
      const size = SIZE.exec(value);
      if (!size) throw this.badValue(label, 'a size in kB', value, offset);
      if (property in mapping) throw this.input.error(offset, `${label} appears twice; a mapping's first line is lost`);
      mapping[property] = Number(size[1]) * KiB;
    } else if (label === 'THPeligible') {
      if (value !== '0' && value !== '1') throw this.badValue(label, '0 or 1', value, offset);
      mapping.thpEligible = value === '1';
    } else if (label === 'VmFlags') {
      mapping.flags = value === '' ? [] : value.split(/\s+/);
      if (mapping.flags.at(-1)?.length === 1) throw this.badValue(label, 'flags of two letters', value, offset);
    } else {
      (mapping.other ??= {})[label] = value;
    }
    // Android prints Name for some mappings only.
    if (label !== 'Name') this.labels.push(label);
  }

  private badValue(label: string, expected: string, value: string, offset: number): Error {
    const hint = this.input.isLastLine(offset) ? '; the file seems cut short' : '';
    return this.input.error(offset, `${label} must be ${expected}, found ${describeValue(value)}${hint}`);
  }

  /** A kernel gives every mapping the same fields, so a last one that stops early was cut. */
  private checkComplete(): void {
    const { labels, previousLabels, mappings } = this;
    let missing: string | undefined;
    if (mappings.length === 1) missing = missingFromOnly(mappings[0]!, labels);
    else if (labels.every((label, i) => label === previousLabels[i])) missing = previousLabels[labels.length];
    if (missing !== undefined) {
      throw this.input.error(this.lastDataOffset, `the last mapping lacks ${missing}; the file seems cut short`);
    }
  }
}

/**
 * Parses /proc/PID/smaps, or smaps_rollup, which is one entry named `[rollup]`.
 * @example parseSmaps(text).filter((mapping) => mapping.anonHugeBytes)
 * @throws `ERR_HUGEPAGES_PARSE`, with the line and the cause.
 */
export function parseSmaps(text: Text, options?: ParseOptions): Mapping[] {
  return new SmapsParser(new Input(text, options, 'smaps'), false).parse().mappings;
}

/** As `parseSmaps`, but it also keeps fields that have no mapping. */
export function parseSmapsExcerpt(text: Text, options?: ParseOptions): SmapsExcerpt {
  return new SmapsParser(new Input(text, options, 'smaps'), true).parse();
}
