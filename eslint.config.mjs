import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import { createNodeResolver, importX } from 'eslint-plugin-import-x';
import globals from 'globals';
import tseslint from 'typescript-eslint';

// Imports point one way: each folder of lib/ may reach only the ones listed here.
const mayImport = {
  common: [],
  addon: ['common'],
  model: ['common'],
  host: ['common', 'addon'],
  alloc: ['common', 'addon', 'host'],
  check: ['common', 'addon', 'host', 'alloc', 'model'],
  measure: ['common', 'addon', 'host', 'alloc', 'model'],
  register: ['common', 'addon', 'host', 'alloc'],
};
const layers = [...Object.keys(mayImport), 'cli'];
const pureLayers = ['common', 'model'];

function layerRules([layer, allowed]) {
  const forbidden = layers.filter((other) => other !== layer && !allowed.includes(other));
  const patterns = [
    { regex: `^(\\.\\./)+(${forbidden.join('|')})/`, message: `lib/${layer} may import only: ${allowed.join(', ')}.` },
  ];
  if (layer !== 'addon') patterns.push({ regex: '^node-gyp-build$|\\.node$', message: 'lib/addon loads the addon.' });
  const rules = { 'no-restricted-imports': ['error', { patterns }] };
  if (pureLayers.includes(layer)) {
    patterns.push({ regex: '^[^.]', message: `lib/${layer} is pure: no node: module and no package.` });
    rules['no-restricted-globals'] = ['error', 'process', 'Buffer', 'require', 'Date', 'performance', 'setTimeout'];
  }
  return { files: [`lib/${layer}/**`], rules };
}

// The layers of lib/model, from the bottom up. Each knows nothing of those above it, not even their types.
const modelLayers = ['terms', 'state', 'mechanisms', 'calls', 'views', 'kernel', 'locking', 'tlb', 'scenario'];
const modelRules = {
  files: ['lib/model/**'],
  plugins: { 'import-x': importX },
  settings: {
    'import-x/extensions': ['.ts'],
    'import-x/resolver-next': [createNodeResolver({ extensions: ['.ts'] })],
  },
  rules: {
    'import-x/no-cycle': 'error',
    'import-x/no-restricted-paths': [
      'error',
      {
        basePath: `${import.meta.dirname}/lib/model`,
        zones: modelLayers.map((layer, height) => ({
          target: layer,
          from: [...modelLayers.slice(height + 1), 'index.ts'],
          message: `Imports point down: ${modelLayers.join(' < ')}.`,
        })),
      },
    ],
  },
};

export default defineConfig(
  globalIgnores(['dist', 'build', '.build', '.cache', 'cmake-build*', 'prebuilds']),
  js.configs.recommended,
  { languageOptions: { globals: globals.node }, rules: { eqeqeq: 'error' } },
  { files: ['test/**'], languageOptions: { globals: { gc: 'readonly' } } },
  { files: ['**/*.ts'], extends: [tseslint.configs.recommended] },
  {
    files: ['{lib,bench,tools}/**/*.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { project: ['tsconfig.json', 'tsconfig.tools.json', 'tsconfig.browser.json'] } },
    rules: { '@typescript-eslint/explicit-function-return-type': ['error', { allowExpressions: true }] },
  },
  Object.entries(mayImport).map(layerRules),
  modelRules,
);
