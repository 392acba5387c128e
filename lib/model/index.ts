// 'hugepages/model': Linux's transparent huge page logic, pure and deterministic.
export { type Errno, KernelError } from './terms/errors';
export { Kernel } from './kernel/kernel';
export { exploreLocking, type LockingOptions, type LockingReport, type LockingStep } from './locking/explore';
export type { LockingProtocol, Walk, Walker } from './locking/protocols';
export type { PageInfo } from './views/inspect';
export type { EventKind, TraceEvent } from './state/trace';
export type { MappingInfo } from './views/mappings';
export type { KernelOptions, StartingMemory } from './terms/options';
export type { FileOptions, MmapOptions, Process } from './kernel/process';
export type { ProfileChanges } from './terms/profile';
export { KERNEL_VERSIONS } from './terms/profiles';
export { ScenarioError } from './scenario/error';
export { parseScenario } from './scenario/parse';
export { explain, simulate } from './scenario/simulate';
export type { ExplainedStep, ScenarioEvent, SimulateOptions } from './scenario/simulation';
export type * from './scenario/types';
export { validateScenario } from './scenario/validate';
export { type PageKind, Tlb, type TlbEstimate, type TlbLevel, type TlbOptions, type WorkingSet } from './tlb/tlb';
