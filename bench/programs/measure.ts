import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { closeSync, mkdirSync, openSync, readdirSync, readFileSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { inTurn, type Schedule } from '#lib/measure/interleave';
import { root } from '../common/report';
import { applyLoad, type Load } from './load';
import type { Program } from './programs';
import type { Usage } from './usage-probe';
import type { Variant } from './variants';

export interface Sample extends Usage {
  ms: number;
  /** Of a server's requests. */
  p99Ms?: number;
}

export interface Result {
  name: string;
  work: string;
  /** For each variant, one a round. */
  samples: Partial<Record<string, Sample[]>>;
}

/** Without a number of rounds, a program gets as many as fit in its budget, within these limits. */
const FEWEST_ROUNDS = 3;
const MOST_ROUNDS = 9;

/** The same folder for every run, since a source map names it. */
const OUTPUT = join(root, '.build', `output-${process.pid}`);

function digestOfOutput(): string {
  const hash = createHash('sha256');
  const paths = readdirSync(OUTPUT, { recursive: true, encoding: 'utf8' }).map((name) => join(OUTPUT, name));
  const files = paths.sort().filter((path) => statSync(path).size > 0 && statSync(path).isFile());
  if (files.length === 0) throw new Error('The program gave no output to compare');
  for (const file of files) hash.update(file).update(readFileSync(file));
  return hash.digest('hex');
}

async function runOnce(program: Program, { name, flags, env }: Variant): Promise<Sample & { digest: string }> {
  mkdirSync(OUTPUT);
  const stdout = openSync(join(OUTPUT, 'stdout'), 'w');
  const began = performance.now();
  const child = spawn(process.execPath, [...flags, '-r', join(__dirname, 'usage-probe.js'), ...program.args(OUTPUT)], {
    cwd: program.cwd ?? root,
    env: { ...process.env, ...env },
    stdio: ['pipe', program.serves ? 'pipe' : stdout, 'inherit', 'pipe'],
  });
  try {
    const [report, exited] = [text(child.stdio[3] as Readable), once(child, 'exit')];
    let load: Load | undefined;
    if (program.serves) {
      const [port] = (await Promise.race([once(child.stdout!, 'data'), exited])) as unknown[];
      if (port instanceof Buffer) load = await applyLoad(Number(port.toString()));
    }
    child.stdin!.end();
    await exited;
    const ms = load?.ms ?? performance.now() - began;
    if (child.exitCode !== 0)
      throw new Error(`${program.name} ended with ${child.exitCode ?? child.signalCode} (${name})`);
    // A program's workers write their line first.
    const usage = JSON.parse((await report).trim().split('\n').at(-1)!) as Usage;
    return { ms, ...usage, p99Ms: load?.p99Ms, digest: load?.checksum ?? digestOfOutput() };
  } finally {
    child.kill();
    closeSync(stdout);
    rmSync(OUTPUT, { recursive: true });
  }
}

/** A first run, which is not counted, warms the caches and gives the output that every other run must repeat. */
export async function measure(
  program: Program,
  variants: readonly Variant[],
  { rounds, budgetMs }: Schedule,
): Promise<Result> {
  const began = performance.now();
  const wanted = (round: number): boolean => {
    if (rounds !== undefined) return round < rounds;
    const msWithOneMore = ((performance.now() - began) * (round + 1)) / round;
    return round < FEWEST_ROUNDS || (round < MOST_ROUNDS && msWithOneMore < budgetMs);
  };
  const expected = (await runOnce(program, variants[0]!)).digest;
  const samples = Object.fromEntries(variants.map(({ name }) => [name, [] as Sample[]]));
  for (let round = 0; wanted(round); round++) {
    for (const variant of inTurn(variants, round)) {
      const { digest, ...sample } = await runOnce(program, variant);
      if (digest !== expected) throw new Error(`${program.name} gave another output under ${variant.name}`);
      samples[variant.name]!.push(sample);
    }
  }
  return { name: program.name, work: program.work, samples };
}
