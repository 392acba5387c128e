// The docs' charts are plain SVG, since a README can run no script.
export const WIDTH = 800;
export const MARGIN = 20;

/** A shape or a line takes the colour of its class: `plain` (grey), `first` (blue), `second` (orange) or `ink`. */
const STYLE = `
svg { --page: #fff; --ink: #1c2128; --faint: #636c76; --grid: #e3e7ec; --plain: #a6aeb8; --first: #0b66c9; --second: #d4690a; --loss: #fdf1f0 }
@media (prefers-color-scheme: dark) {
  svg { --page: #11151b; --ink: #e4e9ef; --faint: #97a1ad; --grid: #2a313b; --plain: #636c76; --first: #5cabff; --second: #ffa552; --loss: #261819 }
}
* { fill: currentColor } svg { color: var(--ink) } path { fill: none; stroke: currentColor } text { font: 13px system-ui, sans-serif }
.page { color: var(--page) } .grid { color: var(--grid) } .loss { color: var(--loss) } .plain { color: var(--plain) }
.first, .better { color: var(--first) } .second { color: var(--second) } .note { color: var(--faint); font-size: 11px }
.title { font-size: 16px } .title, .heading, .better { font-weight: 600 } .series { stroke-width: 2 } .dashed { stroke-dasharray: 4 3 }`;

export type Point = [x: number, y: number];

const rounded = (value: number): number => Number(value.toFixed(1));

export function text(x: number, y: number, className: string, content: string, anchor = 'start'): string {
  const escaped = content.replace(/[&<]/g, (character) => `&#${character.charCodeAt(0)};`);
  return `<text x="${rounded(x)}" y="${rounded(y)}" class="${className}" text-anchor="${anchor}">${escaped}</text>`;
}

export function box(x: number, y: number, width: number, height: number, className: string): string {
  return `<rect x="${rounded(x)}" y="${rounded(y)}" width="${rounded(width)}" height="${rounded(height)}" class="${className}"/>`;
}

export function line(points: readonly Point[], className: string): string {
  return `<path d="M${points.map((point) => point.map(rounded).join(' ')).join('L')}" class="${className}"/>`;
}

export function dot([x, y]: Point, className: string): string {
  return `<circle cx="${rounded(x)}" cy="${rounded(y)}" r="2.5" class="${className}"/>`;
}

/** A row of coloured squares with their labels. */
export function legend(left: number, y: number, entries: readonly [className: string, label: string][]): string[] {
  let x = left;
  return entries.flatMap(([className, label]) => {
    const parts = [box(x, y - 10, 12, 12, className), text(x + 17, y, 'note', label)];
    x += 36 + 6 * label.length;
    return parts;
  });
}

/** `bottom` is where the parts end. The footnotes follow, one a line. */
export function chart(title: string, parts: readonly string[], bottom: number, footnotes: readonly string[]): string {
  const height = bottom + 13 + 15 * footnotes.length;
  const notes = footnotes.map((note, index) => text(MARGIN, bottom + 12 + 15 * index, 'note', note));
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${height}" width="${WIDTH}" role="img">
<title>${title}</title>
<style>${STYLE}</style>
<rect width="${WIDTH}" height="${height}" rx="6" class="page"/>
${[text(MARGIN, 30, 'title', title), ...parts, ...notes].join('\n')}
</svg>
`;
}
