import { GiB, MiB } from '../../../common/sizes';
import type { Geometry } from '../../terms/geometry';

/** In free pages. Below `low` kswapd wakes and reclaims up to `high`; below `min` an allocation reclaims for itself. */
export interface Watermarks {
  min: number;
  low: number;
  high: number;
}

/** In each zone: enough for each of the three kinds of pageblock to fall back on the others, and two to spare. */
const RESERVED_PAGEBLOCKS = 11;
/** Where the zones of x86-64 begin: DMA, DMA32 and Normal. The model has one zone, with the reserve of them all. */
const ZONE_STARTS = [0, 16 * MiB, 4 * GiB];
/** Small machines of large pages would otherwise keep too few for the page tables of one fault. */
const FEWEST_PAGES = 8;

/** calculate_min_free_kbytes, raised as set_recommended_min_free_kbytes does while khugepaged runs. */
export function watermarksFor(totalPages: number, geometry: Geometry, khugepagedRuns: boolean): Watermarks {
  const usualKb = Math.min(Math.max(4 * Math.sqrt(geometry.kilobytes(totalPages)), 128), 262_144);
  const zones = ZONE_STARTS.filter((start) => start < totalPages * geometry.pageBytes).length;
  const forHugePages = khugepagedRuns ? Math.min(zones * RESERVED_PAGEBLOCKS * geometry.hugePages, totalPages / 20) : 0;
  const min = Math.floor(Math.max(usualKb / geometry.kilobytes(1), forHugePages, FEWEST_PAGES));
  const gap = Math.floor(Math.max(min / 4, totalPages / 1000));
  return { min, low: min + gap, high: min + 2 * gap };
}
