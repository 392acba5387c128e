import { execFileSync } from 'node:child_process';
import { peers } from '../common/peers';
import { root } from '../common/report';

/** A way to start Node. */
export interface Variant {
  name: string;
  flags: string[];
  env: Record<string, string>;
}

// By its path, since some programs run in another folder.
const REGISTER_PATH = `${root}/dist/register/index.js`;

export const stock: Variant = { name: 'stock', flags: [], env: {} };
export const register: Variant = { name: 'register', flags: ['--import', REGISTER_PATH], env: {} };
export const requiredRegister: Variant = { ...register, flags: ['--require', REGISTER_PATH] };
/** It recycles pages as `register` does, so what is left between the two is the gain from huge pages. */
export const smallPages: Variant = { ...register, name: 'small-pages', env: { HUGEPAGES_REGISTER: 'small-pages' } };
export const variants: Variant[] = [stock, register, smallPages, ...peers.map((peer) => ({ ...peer, flags: [] }))];

/** `register` with more flags and variables, such as `--use-largepages=on NAME=value`. */
export function experiment(text: string): Variant {
  const words = text.split(' ');
  const settings = words.filter((word) => !word.startsWith('-')).map((word) => word.split(/=(.*)/, 2));
  const flags = [...register.flags, ...words.filter((word) => word.startsWith('-'))];
  return { name: text, flags, env: Object.fromEntries(settings) as Variant['env'] };
}

/** Where `register` stands down, its figures would be stock's. */
export function assertRegisterIsActive(): void {
  const program = 'const { active, reason } = require("hugepages").stats().register; active ? "" : reason.message';
  const reason = execFileSync(process.execPath, [...register.flags, '-p', program], { cwd: root, encoding: 'utf8' });
  if (reason.trim()) throw new Error(`hugepages/register is not active: ${reason}`);
}
