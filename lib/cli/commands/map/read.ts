import { HugePagesError } from '../../../common/errors';
import { type Facts, readFacts } from '../../../host/diagnosis/facts';
import { explainMappings, type MappingReason } from '../../../host/diagnosis/mapping-reasons';
import { type HostFiles, openHost } from '../../../host/files/host-files';
import { displayName, readTextFile } from '../../../host/files/text-file';
import { addRuns, type MappingWithRuns } from '../../../host/pages/process-map';
import { type LooseFields, parseSmapsExcerpt } from '../../../host/parse/smaps';
import { parseTranscript } from '../../../host/parse/transcript';
import { readProcessName } from '../../../host/process/processes';
import { readMappings } from '../../../host/process/smaps-file';
import { snapshotOfFiles } from '../../../host/snapshot/report-file';
import { type SourceFlags, sourceFrom } from '../../input/host-source';

export type MapEntry = MappingWithRuns & { reason?: MappingReason };

export interface MemoryMap {
  pid?: number;
  name?: string;
  sandbox?: string;
  pmdSizeBytes?: number;
  /** Absent where there are no runs. */
  exact?: boolean;
  mappings: MapEntry[];
  /** Fields of a pasted file that came without their mapping's first line. */
  loose?: LooseFields[];
}

const MOST_REPORT_LENGTH = 1_000_000;

/** The reasons are an extra, so a damaged file of the host does not keep the mappings from being shown. */
function tryFacts(files: HostFiles, pid?: number): Facts | undefined {
  try {
    return readFacts(files, pid);
  } catch (error) {
    if (error instanceof HugePagesError && error.code === 'ERR_HUGEPAGES_PARSE') return undefined;
    throw error;
  }
}

function withReasons(mappings: readonly MappingWithRuns[], facts: Facts | undefined): MapEntry[] {
  const reasons = facts && !facts.sandbox ? explainMappings(facts, mappings) : [];
  return mappings.map((mapping, index) => (reasons[index] ? { ...mapping, reason: reasons[index] } : mapping));
}

export function readMap(target: string, flags: SourceFlags): MemoryMap {
  if (!/^\d{1,9}$/.test(target)) {
    if ((flags.root ?? flags.snapshot) !== undefined) {
      throw new HugePagesError('ERR_HUGEPAGES_USAGE', 'with --snapshot or --root, give a pid and not a file');
    }
    const text = readTextFile(target);
    const { mappings, loose } = parseSmapsExcerpt(text, { file: displayName(target) });
    // A report often shows the host's settings beside the mappings.
    const host = snapshotOfFiles(text.length <= MOST_REPORT_LENGTH ? parseTranscript(text) : {});
    return { mappings: withReasons(mappings, tryFacts(openHost(host))), loose: loose.length > 0 ? loose : undefined };
  }
  const pid = Number(target);
  const files = openHost(sourceFrom(flags));
  const facts = tryFacts(files, pid);
  const mappings = facts?.process?.mappings ?? readMappings(pid, files);
  const pages = files.live ? addRuns(pid, mappings) : { mappings };
  return {
    pid,
    name: readProcessName(files, pid),
    sandbox: facts?.sandbox,
    pmdSizeBytes: facts?.policy.pmdSizeBytes,
    ...pages,
    mappings: withReasons(pages.mappings, facts),
  };
}
