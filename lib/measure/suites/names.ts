// Names of the rows that reports pick out. Saved results hold them, so they never change.
export const CHASE = 'chase, a line a page';
export const CONTROL = 'dense control';
export const RANDOM_READS = 'dependent reads';
export const FIRST_TOUCH = 'first touch';

/** Opens the note on a busy machine. Saved results have it too, so it must not change. */
export const BUSY_NOTE = 'The machine was busy';
