// Commands that are printed for the user to run. Nothing here runs them.
import { shellQuote } from '../../common/text';
import { type PmdPolicy, THP_FOLDER } from '../machine/policy';

export function writeCommand(path: string, value: string | number): string {
  return `echo ${shellQuote(String(value))} | sudo tee ${shellQuote(path)}`;
}

/** Gives huge pages to memory that asks for them, through whichever file decides. */
export function enableCommand(policy: PmdPolicy): string {
  return writeCommand(policy.modePath, 'madvise');
}

export function defragCommand(value: 'madvise' | 'defer'): string {
  return writeCommand(`${THP_FOLDER}/defrag`, value);
}

export function compactCommand(): string {
  return writeCommand('/proc/sys/vm/compact_memory', 1);
}

/** Clears PR_SET_THP_DISABLE (41), then runs the program in the same process. No shell tool does that. */
export const CLEAR_PRCTL_COMMAND =
  "python3 -c 'import ctypes,os,sys; ctypes.CDLL(None).prctl(41,0,0,0,0); os.execvp(sys.argv[1],sys.argv[1:])' node app.js";

/** Lists the cgroups, of either version, that have run into their memory limit. */
export const FIND_FULL_CGROUPS_COMMAND =
  "grep -rE '^(max )?[1-9]' /sys/fs/cgroup --include=memory.events --include=memory.failcnt";

export function remountCommand(path: string, huge: string): string {
  return `sudo mount -o remount,huge=${huge} ${shellQuote(path)}`;
}
