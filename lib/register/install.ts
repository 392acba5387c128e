import { tryAddon } from '../addon/load';
import { allocator } from '../alloc/native';
import { Outcome, type RegisterSection } from '../alloc/register-state';
import { v8TakesOutsideMemory, zeroFillsBuffers } from '../alloc/runtime';
import type { RegisterReason } from '../common/allocator-stats';
import { formatBytes, MiB } from '../common/sizes';
import { type PmdMode, readPmdMode } from '../host/machine/policy';
import { readPrctl } from '../host/process/prctl';

/** The hooks rely on how V8 uses the kernel, so they run only in versions that they have been tested with. */
const TESTED_NODES = [20, 22, 24, 26];
const LARGEST_HUGE_PAGE_BYTES = 2 * MiB;

function runtimeReason(): RegisterReason | undefined {
  if (!v8TakesOutsideMemory()) return { code: 'runtime', message: 'It works in Node, and this is another runtime.' };
  if (!TESTED_NODES.includes(parseInt(process.versions.node))) {
    return { code: 'runtime', message: `It works in Node ${TESTED_NODES.join(', ')}, and this is ${process.version}.` };
  }
  if (!(process.config.variables as Record<string, unknown>)['v8_enable_pointer_compression']) return undefined;
  return { code: 'runtime', message: 'This Node compresses pointers, so its heap cannot be placed.' };
}

function hostReason({ mode, modePath, pmdSizeBytes = 0 }: PmdMode): RegisterReason | undefined {
  if (mode === undefined)
    return { code: 'no-thp', message: 'This system has no transparent huge pages, or /sys cannot be read.' };
  if (mode === 'never') return { code: 'mode', message: `Huge pages are switched off: ${modePath} is "never".` };
  if (readPrctl() === 'disabled') {
    return {
      code: 'prctl',
      message: 'This process or a parent switched huge pages off with prctl(PR_SET_THP_DISABLE).',
    };
  }
  if (pmdSizeBytes <= LARGEST_HUGE_PAGE_BYTES) return undefined;
  return {
    code: 'page-size',
    message: `A huge page here is ${formatBytes(pmdSizeBytes)}, too much for a small program to pay.`,
  };
}

/** Returns why it stood down, if it did. */
export function install(): RegisterReason | undefined {
  const setting = process.env['HUGEPAGES_REGISTER'];
  if (setting === 'off') return { code: 'off', message: 'It is switched off by HUGEPAGES_REGISTER.' };
  const unfit = runtimeReason();
  if (unfit) return unfit;
  const { native, problem } = tryAddon<RegisterSection>('register');
  if (!native) return { code: 'no-addon', message: `It needs the addon, but ${problem}.` };
  const pmdMode = readPmdMode();
  const blocked = hostReason(pmdMode);
  if (blocked) return blocked;

  allocator(pmdMode);
  const outcome = native.install(setting !== 'small-pages', zeroFillsBuffers());
  if (outcome === Outcome.active) return undefined;
  return outcome === Outcome.secondCopy
    ? { code: 'second-copy', message: 'Another copy of hugepages has already put this process on huge pages.' }
    : { code: 'runtime', message: 'This build of Node does not call the system in the way that was expected.' };
}
