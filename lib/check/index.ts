export type { Difference } from './judging/compare';
export { crossCheck, type CrossCheckOptions } from './cross-check';
export { record, type RecordOptions } from './recording/record';
export type { Recording } from './recording/format';
export type { CheckReport, CheckResult, Disagreement, MirroredHost, Verdict } from './report';
