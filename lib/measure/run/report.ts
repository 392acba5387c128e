import { formatBytes, formatPercent, MiB } from '../../common/sizes';
import { readPmdPolicy } from '../../host/machine/policy';
import { readPrctl } from '../../host/process/prctl';
import type { Announcement, Observation, Peak, Whereabouts } from './watcher';

const LEAST_MENTIONED_BYTES = MiB;

const EXPLANATIONS: Record<Whereabouts, string> = {
  advised:
    'asked for huge pages and was on small ones: it filled no whole huge page, a part had been given back, or the ' +
    'kernel had none free. `hugepages doctor` checks the last.',
  'held-small': 'was kept on small pages on purpose, as the first megabytes of a heap, sparse memory and stacks are.',
  'out-of-reach': "lay outside register's reach: Node's start-up heap, compiled code and small blocks from malloc.",
  unregistered:
    'belonged to processes without register. There, only large blocks from the malloc of glibc 2.35 or ' +
    'later get huge pages.',
};

/** What keeps every process off huge pages, which leaves nothing else to explain. */
function hostObstacle(): string | undefined {
  const { mode } = readPmdPolicy();
  if (mode === undefined) return 'THP is absent or hidden on this host; `hugepages doctor` says more.';
  if (mode === 'never') return 'THP is switched off on this host; `hugepages doctor` prints the command to change it.';
  if (readPrctl() === 'disabled') return 'A parent process has disabled THP by prctl; `hugepages doctor` says more.';
  return undefined;
}

function standDowns(announcements: readonly Announcement[]): string[] {
  const reasons = announcements.flatMap(({ standDown }) => standDown ?? []);
  return [...new Set(reasons)].map((reason) => {
    const count = reasons.filter((each) => each === reason).length;
    return `Register stood down in ${count} of ${announcements.length} Node processes: ${reason}`;
  });
}

function smallParts({ smallBytes }: Peak): string[] {
  return Object.entries(smallBytes)
    .filter(([, bytes]) => bytes >= LEAST_MENTIONED_BYTES)
    .sort(([, a], [, b]) => b - a)
    .map(([where, bytes]) => `${formatBytes(bytes)} ${EXPLANATIONS[where as Whereabouts]}`);
}

/** The share that was huge, and the reasons why it was not more. */
export function describeRun({ peak, announcements }: Observation): { headline: string; reasons: string[] } {
  const obstacle = hostObstacle();
  const reasons = obstacle ? [obstacle] : [...standDowns(announcements), ...(peak ? smallParts(peak) : [])];
  if (!peak) return { headline: "The command's memory was not seen: it ended too soon, or may not be read.", reasons };
  const { anonymousBytes, hugeBytes } = peak;
  const share = `${formatBytes(hugeBytes)} of ${formatBytes(anonymousBytes)} (${formatPercent(hugeBytes / anonymousBytes)})`;
  return { headline: `At the peak of its anonymous memory, ${share} was on huge pages.`, reasons };
}
