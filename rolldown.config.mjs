// The allocator and `register` each ship as one file, because each further one adds up to a millisecond to every import.
import { isBuiltin } from 'node:module';
import { defineConfig } from 'rolldown';

const common = defineConfig({
  platform: 'node',
  external: (id) => isBuiltin(id) || id === 'node-gyp-build',
  plugins: [
    {
      // Every entry point throws the same HugePagesError.
      name: 'share-errors',
      resolveId: (id) => (id.endsWith('/errors') ? { id: '../common/errors.js', external: 'absolute' } : null),
    },
    {
      // In an ES module that esbuild has made of this file, `require` throws.
      name: 'load-builtins-without-require',
      renderChunk: (code) => code.replace(/require\(("node:\w+")\)/g, '(process.getBuiltinModule?.($1) ?? $&)'),
    },
  ],
});

export default defineConfig([
  { ...common, input: 'lib/alloc/index.ts', output: { file: 'dist/alloc/bundle.js', format: 'cjs', strict: true } },
  {
    ...common,
    input: 'lib/register/index.ts',
    output: { file: 'dist/register/index.js', format: 'cjs', strict: true },
  },
]);
