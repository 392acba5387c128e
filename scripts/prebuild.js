// Builds prebuilds/ for each architecture that has a compiler here. A release needs them all.
// With arguments, such as `arm64`, it builds only those.
const { execFileSync, spawnSync } = require('node:child_process');
const { mkdtempSync, rmSync, symlinkSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');

const root = join(__dirname, '..');
const triples = { x64: 'x86_64-linux-gnu', arm64: 'aarch64-linux-gnu' };

function prebuild(arch, triple) {
  // Elsewhere, because prebuildify replaces build/, which the checkout runs from.
  const folder = mkdtempSync(join(tmpdir(), 'hugepages-prebuild-'));
  for (const name of ['binding.gyp', 'package.json', 'native', 'scripts', 'node_modules']) {
    symlinkSync(join(root, name), join(folder, name));
  }
  const env = {
    ...process.env,
    CXX: `${triple}-g++`,
    // Without type information, shared_ptr needs a function that GCC 9 added.
    CXXFLAGS: `-include ${join(folder, 'scripts', 'old-glibc.h')} -frtti`,
    LDFLAGS: '-s',
    JOBS: 'max',
    npm_config_loglevel: 'error',
  };
  const args = ['--napi', '--tag-libc', '--arch', arch, '--target', process.versions.node, '--out', root];
  try {
    // `npm pack` prints the tarball's name, so the compiler's output goes to stderr.
    execFileSync('prebuildify', args, { cwd: folder, env, stdio: ['ignore', 2, 2] });
  } finally {
    rmSync(folder, { recursive: true });
  }
}

const chosen = process.argv.slice(2);
rmSync(join(root, 'prebuilds'), { recursive: true, force: true });
for (const [arch, triple] of Object.entries(triples)) {
  if (chosen.length > 0 && !chosen.includes(arch)) continue;
  if (process.platform === 'linux' && spawnSync(`${triple}-g++`, ['--version']).status === 0) {
    prebuild(arch, triple);
  } else {
    console.error(`No prebuild for linux-${arch}: it needs Debian's g++-${triple.replace('_', '-')}.`);
    if (process.env.npm_command === 'publish') process.exitCode = 1;
  }
}
