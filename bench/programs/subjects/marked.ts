// Renders a long Markdown document.
import { readFileSync } from 'node:fs';
import { marked } from 'marked';

const pages = ['acorn/CHANGELOG.md', 'eslint/README.md', 'fflate/README.md', 'sql.js/README.md'];
const text = pages.map((page) => readFileSync(`node_modules/${page}`, 'utf8')).join('\n\n');
console.log(Array.from({ length: 40 }, () => marked.parse(text)).join(''));
