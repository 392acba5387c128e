/** Later releases may add codes. */
export type ReasonCode =
  | 'no-thp'
  | 'no-addon'
  | 'mode'
  | 'prctl'
  | 'opted-out'
  | 'not-advised'
  | 'untouched'
  | 'too-small'
  | 'unaligned'
  | 'fragmentation'
  | 'swapped'
  | 'hugetlb-pool'
  | 'no-room'
  | 'freed'
  | 'detached'
  | 'unreadable';

/** Why some memory is not on huge pages. */
export interface Reason {
  code: ReasonCode;
  message: string;
  /** A shell command, or a change to the program. Nothing is ever run for you. */
  fix?: string;
}
