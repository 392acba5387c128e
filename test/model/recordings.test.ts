import { describe, expect, it } from 'vitest';
import { KERNEL_VERSIONS } from '../../lib/model';
import { chosenRecordings, differencesFrom } from './recorded';

describe.for(KERNEL_VERSIONS)('Linux %s', (kernel) => {
  it.for(chosenRecordings(kernel))('reproduces $scenario.name, mapping by mapping', (recording) => {
    expect(differencesFrom(recording, kernel)).toEqual([]);
  });
});

it.for([
  ['6.18.35', 'lazyFreesSharedPmd', true],
  ['6.18.35', 'discardsLazyFreePmd', false],
  ['6.18.44', 'lazyFreesSharedPmd', false],
  ['6.18.44', 'discardsLazyFreePmd', true],
])('%s is not reproduced with %s at %s, as the other 6.18 has it', ([release, field, value]) => {
  const own = { lazyFreesSharedPmd: release === '6.18.44', discardsLazyFreePmd: release !== '6.18.44' };
  const recordings = chosenRecordings('6.18').filter(
    ({ kernel, scenario }) => kernel.startsWith(release) && scenario.steps.some(({ advice }) => advice === 'free'),
  );
  expect(recordings.flatMap((each) => differencesFrom(each, '6.18', { ...own, [field]: value }))).not.toEqual([]);
});
