// Rules on the hugetlb pools, which are set aside from all other memory and owe nothing to the THP settings.
import { formatBytes } from '../../../common/sizes';
import { roomBytes } from '../../machine/cgroup';
import { type HugetlbPool, hugetlbPoolPath } from '../../machine/system';
import { lines, type Rule } from '../finding';
import { writeCommand } from '../fixes';

const IDLE_SHARE = 0.05;

function idlePages({ freePages = 0, reservedPages = 0 }: HugetlbPool): number {
  return freePages - reservedPages;
}

function isLimited(pool: HugetlbPool): boolean {
  return pool.cgroup !== undefined && roomBytes(pool.cgroup) < idlePages(pool) * pool.sizeBytes;
}

function describeIdle(pool: HugetlbPool): string {
  const total = pool.totalPages === undefined ? '' : ` of ${pool.totalPages}`;
  return `${idlePages(pool)}${total} pages of ${formatBytes(pool.sizeBytes)} are neither used nor reserved`;
}

const hugetlbCgroup: Rule = ({ hugetlb }) => {
  const pool = hugetlb.find(isLimited);
  if (!pool?.cgroup) return undefined;
  const { path, limitBytes, usageBytes } = pool.cgroup;
  const room = roomBytes(pool.cgroup);
  return {
    code: 'hugetlb-cgroup',
    severity: room < pool.sizeBytes ? 'warning' : 'info',
    message: `The hugetlb pool has free pages, but the cgroup allows ${room < pool.sizeBytes ? 'no more' : `only ${formatBytes(room)}`} of them. A program that touches one past the limit dies of SIGBUS. For a container, raise the limit where it is started. THP is not affected.`,
    evidence: lines(
      `${path} is ${formatBytes(limitBytes)}`,
      usageBytes !== undefined && `${formatBytes(usageBytes)} of that is in use`,
      describeIdle(pool),
    ),
    fix: writeCommand(path, (usageBytes ?? limitBytes) + idlePages(pool) * pool.sizeBytes),
  };
};

const idleHugetlb: Rule = ({ hugetlb, meminfo }) => {
  const leastBytes = (meminfo?.['MemTotal'] ?? Infinity) * IDLE_SHARE;
  const pool = hugetlb.find((each) => !isLimited(each) && idlePages(each) * each.sizeBytes >= leastBytes);
  if (pool?.totalPages === undefined) return undefined;
  return {
    code: 'idle-hugetlb',
    severity: 'info',
    message: `${formatBytes(idlePages(pool) * pool.sizeBytes)} lies idle in a hugetlb pool, which THP cannot draw on. Shrink it if no program needs it.`,
    evidence: [describeIdle(pool)],
    fix: writeCommand(`${hugetlbPoolPath(pool.sizeBytes)}/nr_hugepages`, pool.totalPages - idlePages(pool)),
    persistNotes: ['To make it last, lower vm.nr_hugepages in /etc/sysctl.d, or the boot parameter hugepages.'],
  };
};

export const hugetlbRules = [hugetlbCgroup, idleHugetlb];
