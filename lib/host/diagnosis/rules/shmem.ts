// Shared memory has settings of its own, so a host can be generous to anonymous memory and give it nothing.
import { HugePagesError } from '../../../common/errors';
import { formatBytes, MiB } from '../../../common/sizes';
import { readMappings } from '../../process/smaps-file';
import { type Facts, shmemPolicy } from '../facts';
import type { Finding, Rule } from '../finding';
import { explain, reasonFindings } from '../process-findings';
import { remedy } from '../remedy';

const NOTABLE_BYTES = 256 * MiB;
const NOTABLE_SHARE = 0.1;
/** A few are processes that somebody chose to save. More are a copy of all of /proc. */
const MOST_SAVED_PROCESSES = 8;

/** The processes whose smaps a copy holds, if they are few. */
export function savedPids({ files }: Facts): number[] {
  const names = files.live ? [] : files.list('/proc').filter((name) => /^\d{1,9}$/.test(name));
  const pids = names.filter((pid) => files.list(`/proc/${pid}`).includes('smaps')).map(Number);
  const withMemory: number[] = [];
  for (const pid of pids) {
    if (files.read(`/proc/${pid}/smaps`) && withMemory.push(pid) > MOST_SAVED_PROCESSES) return [];
  }
  return withMemory;
}

function inSavedProcess(facts: Facts, pid: number): Finding[] {
  try {
    const process = { pid, mappings: readMappings(pid, facts.files) };
    return reasonFindings(process, explain({ ...facts, prctl: undefined }, process))
      .filter(({ code, severity }) => code === 'shmem-off' && severity === 'warning')
      .map((finding) => ({
        ...finding,
        message: `Process ${pid} has a large mapping without huge pages. ${finding.message}`,
      }));
  } catch (error) {
    // The question was about the host. `doctor PID` reports the damage.
    if (error instanceof HugePagesError) return [];
    throw error;
  }
}

export const shmemOff: Rule = (facts) => {
  const { value, knob } = shmemPolicy(facts);
  if (facts.process || (value !== 'never' && value !== 'deny')) return undefined;
  const [saved] = savedPids(facts).flatMap((pid) => inSavedProcess(facts, pid));
  const { Shmem = 0, ShmemHugePages = 0, MemTotal = 0 } = facts.meminfo ?? {};
  if (saved || Shmem - ShmemHugePages < Math.max(NOTABLE_BYTES, MemTotal * NOTABLE_SHARE)) return saved;
  return {
    code: 'shmem-off',
    severity: 'info',
    message:
      "Much memory is shared, and the mode does not apply to it. A memfd, System V memory or a shared anonymous mapping, such as a database's buffers, gets no huge pages here. A file on tmpfs follows its mount's huge= option.",
    evidence: [`${facts.thpFolder}/${knob} is ${value}`, `Shmem is ${formatBytes(Shmem)}`],
    ...remedy(facts, [knob, 'within_size']),
  };
};
