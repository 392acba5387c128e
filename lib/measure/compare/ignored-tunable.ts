/** The tunable took hold in a run that had under half of the faults of any run without it. */
export function tookHold(faults: number, asIsFaults: readonly number[]): boolean {
  return faults < Math.min(...asIsFaults) / 2;
}

/** glibc 2.36 ignores the tunable in some runs of some programs, depending on their random address layout. */
export function noteIgnoredRuns(tunedFaults: readonly number[], asIsFaults: readonly number[]): string[] {
  const ignored = tunedFaults.filter((faults) => faults >= 0.9 * Math.min(...asIsFaults)).length;
  if (ignored === 0 || !tunedFaults.some((faults) => tookHold(faults, asIsFaults))) return [];
  return [
    `The tunable cut the faults in some runs, but not in ${ignored} of ${tunedFaults.length}, which can hide its gain. ` +
      'glibc 2.36 has been seen to ignore it at random; more --runs would tell.',
  ];
}
