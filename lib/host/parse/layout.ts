import { KiB } from '../../common/sizes';
import { type Mapping, type SizeField, sizeFieldOf } from './mapping';

const MAX_FIELDS = 64;
/** Android prints this before the fields of some mappings. */
const NAME_LINE = '(?:[ \\t]*Name:[ \\t]*(\\S[^\\n]*)\\n)?';

function linePattern(label: string): string {
  let value = '(\\S(?:[^\\n]{0,255}\\S)?)';
  // Most sizes are 0, which the template has already, so that is not captured.
  if (sizeFieldOf(label)) value = '(?:0|(\\d{1,17})) kB';
  else if (label === 'THPeligible') value = '([01])';
  else if (label === 'VmFlags') value = '(\\S\\S(?: \\S\\S){0,64})';
  return `\\s*${label.replace(/[()]/g, '\\$&')}:[ \\t]*${value}[ \\r]*\\n`;
}

/** Copies of an object from JSON.parse are one allocation each. Built property by property, they become hash tables. */
function templateOf(keys: readonly string[], sizes: readonly (SizeField | undefined)[]): Mapping {
  const template = JSON.parse(JSON.stringify(Object.fromEntries(keys.map((key) => [key, null])))) as Mapping;
  for (const size of sizes) if (size) template[size] = 0;
  return template;
}

/**
 * A kernel prints the same fields for every mapping, so once the first is known, one match reads all the lines of
 * another. This is only a short cut: an entry that does not match is read line by line.
 */
export class Layout {
  private readonly pattern: RegExp | undefined;
  private readonly fields: (SizeField | undefined)[];
  private readonly hasOther: boolean;
  private readonly template: Mapping;
  private readonly templateWithOther: Mapping;
  private readonly flagLists = new Map<string, string[]>();

  constructor(
    example: Mapping,
    readonly labels: readonly string[],
  ) {
    const keys = Object.keys(example).filter((key) => key !== 'other');
    this.fields = labels.map(sizeFieldOf);
    this.template = templateOf(keys, this.fields);
    this.templateWithOther = templateOf([...keys, 'other'], this.fields);
    this.hasOther = Object.keys(example.other ?? {}).some((label) => label !== 'Name');
    if (labels.length <= MAX_FIELDS) this.pattern = new RegExp(NAME_LINE + labels.map(linePattern).join(''), 'y');
  }

  /** `header` with the fields at `offset`, and the offset after them. */
  read(text: string, offset: number, header: Mapping): { mapping: Mapping; end: number } | undefined {
    if (!this.pattern) return undefined;
    this.pattern.lastIndex = offset;
    const match = this.pattern.exec(text);
    if (!match) return undefined;
    const mapping = match[1] !== undefined || this.hasOther ? { ...this.templateWithOther } : { ...this.template };
    Object.assign(mapping, header);
    if (match[1] !== undefined) mapping.other = { Name: match[1].trimEnd() };
    for (let i = 0; i < this.fields.length; i++) {
      const field = this.fields[i];
      const value = match[i + 2];
      if (value === undefined) continue;
      if (field) mapping[field] = Number(value) * KiB;
      else if (this.labels[i] === 'THPeligible') mapping.thpEligible = value === '1';
      else if (this.labels[i] === 'VmFlags') mapping.flags = this.splitFlags(value);
      else (mapping.other ??= {})[this.labels[i]!] = value;
    }
    return { mapping, end: this.pattern.lastIndex };
  }

  private splitFlags(text: string): string[] {
    let flags = this.flagLists.get(text);
    if (!flags) this.flagLists.set(text, (flags = text.split(' ')));
    return flags.slice();
  }
}
