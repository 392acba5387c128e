import { runInGuest } from '../../tools/kernels/qemu';
import { collect } from './collect';

/** The report of `hugepages check` in a guest with the settings that it booted with. */
export async function checkInGuest(kernel, flags) {
  const command = `guest-helper without-thp node --max-opt=1 dist/cli/main.js check ${flags} --json || true`;
  return JSON.parse((await collect(runInGuest({ kernel, command }))).join('\n'));
}
