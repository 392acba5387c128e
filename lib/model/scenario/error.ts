import { HugePagesError } from '../../common/errors';

/** Where in a scenario a mistake is. */
export interface Place {
  /** The index in `steps`, from 0. */
  stepIndex?: number | undefined;
  /** A field of the step or, outside the steps, a dotted path such as `machine.memory`. */
  field?: string | undefined;
}

function locate({ stepIndex, field }: Place): string {
  if (stepIndex === undefined) return field === undefined ? '' : ` at ${field}`;
  return ` at step ${stepIndex + 1} (steps[${stepIndex}]${field === undefined ? '' : `.${field}`})`;
}

/** A scenario that cannot be run. Its code is `ERR_HUGEPAGES_SCENARIO`. */
export class ScenarioError extends HugePagesError implements Place {
  override readonly name = 'ScenarioError';
  readonly stepIndex: number | undefined;
  readonly field: string | undefined;

  /** @internal The message without the place. */
  readonly problem: string;

  constructor(problem: string, place: Place = {}) {
    super('ERR_HUGEPAGES_SCENARIO', `Bad scenario${locate(place)}: ${problem}`);
    this.problem = problem;
    this.stepIndex = place.stepIndex;
    this.field = place.field;
  }
}
