// Runs the allocator's cases without a test framework, so that they also run in QEMU guests and on other runtimes.
// Usage: node --expose-gc run.cjs GROUP[:NAME]...   It prints a line a case, and exits with 1 if any fails.
const { settle, Skip } = require('./support.cjs');

async function run(title, work) {
  // Node exits with 0 when nothing is left that could settle a promise.
  const failUnfinished = () => {
    console.log(`FAIL ${title}\nIt waits for something that never comes.`);
    process.exitCode = 1;
  };
  process.on('exit', failUnfinished);
  try {
    await work();
    console.log(`pass ${title}`);
  } catch (error) {
    console.log(error instanceof Skip ? `skip ${title} # ${error.message}` : `FAIL ${title}\n${error.stack}`);
    if (!(error instanceof Skip)) process.exitCode = 1;
  }
  process.off('exit', failUnfinished);
}

async function main() {
  for (const argument of process.argv.slice(2)) {
    const [, group, only] = /^([^:]*)(?::(.*))?$/.exec(argument);
    const cases = require(`./${group}.cjs`);
    for (const name of only === undefined ? Object.keys(cases) : [only]) {
      await run(`${group}: ${name}`, () => cases[name]());
      await settle();
    }
  }
}

main();
