import { createHash } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { BenchResult, Suite } from '../result';
import type { Chart } from './chart';
import { chartsOf } from './charts';
import { busyWarningOf, describeMethod, describeRun, headlineOf, SUITE_TITLES } from './outline';
import { STYLE } from './style';
import { type Table, tablesOf } from './tables';

const TITLE = 'What huge pages do on this machine';

function escape(text: string): string {
  return text.replace(/[&<>"]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function element(tag: string, text: string, className?: string): string {
  return `<${tag}${className ? ` class="${className}"` : ''}>${escape(text)}</${tag}>`;
}

function tableHtml({ heading, rows, alignment, caption }: Table): string {
  const line = (tag: string, cells: string[]): string =>
    `<tr>${cells.map((cell, column) => element(tag, cell, alignment[column])).join('')}</tr>`;
  return `${caption ? element('p', caption) : ''}<div><table>
<thead>${line('th', heading)}</thead>
<tbody>${rows.map((cells) => line('td', cells)).join('\n')}</tbody></table></div>`;
}

function chartHtml(chart: Chart): string {
  return `<figure data-chart="${escape(JSON.stringify(chart))}">${element('figcaption', chart.title)}</figure>`;
}

function suiteHtml(suite: Suite, result: BenchResult): string {
  return `<section id="${suite.name}">${element('h2', SUITE_TITLES[suite.name])}
<ul>${suite.conclusions.map((text) => element('li', text)).join('\n')}</ul>
${chartsOf(suite, result).map(chartHtml).join('\n')}
<details><summary>Figures</summary>${tablesOf(suite, result).map(tableHtml).join('\n')}</details></section>`;
}

function chartLibraryFile(path: string): string {
  return readFileSync(require.resolve(`uplot/${path}`), 'utf8');
}

/** One file that loads nothing. Its policy lets only its own script run. */
export function renderPage(result: BenchResult): string {
  const script = [
    `/* uPlot\n${chartLibraryFile('LICENSE')}*/`,
    chartLibraryFile('dist/uPlot.iife.min.js'),
    readFileSync(join(__dirname, 'draw.browser.js'), 'utf8'),
  ]
    .join('\n')
    .replace(/\r\n?/g, '\n'); // As the browser does before it takes the hash.
  const hash = createHash('sha256').update(script).digest('base64');
  const [headline, warning = ''] = [headlineOf(result), busyWarningOf(result)];
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${hash}'">
${element('title', TITLE)}
<style>${chartLibraryFile('dist/uPlot.min.css')}${STYLE}</style>
</head>
<body>
<header>${element('h1', TITLE)}${element('p', describeRun(result))}</header>
<main>
${headline && element('p', headline, 'headline')}
${warning && element('p', warning, 'warning')}
${result.suites.map((suite) => suiteHtml(suite, result)).join('\n')}
</main>
<footer><h2>Method</h2>${describeMethod(result)
    .map((text) => element('p', text))
    .join('\n')}</footer>
<script>${script}</script>
</body>
</html>
`;
}
