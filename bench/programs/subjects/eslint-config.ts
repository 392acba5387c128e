// ESLint's recommended rules and two that have much to say, all as warnings, so that the status is 0.
import js from '@eslint/js';

const names = [...Object.keys(js.configs.recommended.rules), 'no-ternary', 'no-magic-numbers'];
export = [
  { languageOptions: { sourceType: 'commonjs' }, rules: Object.fromEntries(names.map((name) => [name, 'warn'])) },
];
