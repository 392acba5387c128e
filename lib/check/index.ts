export type { Difference } from './judging/compare';
export { crossCheck } from './cross-check';
export type { CrossCheckOptions } from './options';
export { record, type RecordOptions } from './recording/record';
export type { Recording } from './recording/format';
export type { CheckReport, CheckResult, Disagreement, MirroredHost, ProbeReport, Verdict } from './report';
