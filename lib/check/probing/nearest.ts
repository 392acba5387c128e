import { KERNEL_VERSIONS } from '../../model/terms/profiles';
import type { KernelVersion } from '../../model/scenario/types';

/** Numbers the releases in order. Linux starts a new major number about every twenty of them. */
export function releaseOrdinal(release: string): number {
  const [major = 0, minor = 0] = release.split('.').map((part) => parseInt(part, 10));
  return major * 20 + minor;
}

/** The profile that is the fewest releases away from `release`, such as `6.8.0-45-generic`. A tie goes to the newer. */
export function nearestKernel(release: string): KernelVersion {
  const distance = (version: string): number => Math.abs(releaseOrdinal(version) - releaseOrdinal(release));
  return KERNEL_VERSIONS.reduce((nearest, version) => (distance(version) <= distance(nearest) ? version : nearest));
}
