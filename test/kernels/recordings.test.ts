// These need no guest, but take too long for `npm test`.
import { expect, it } from 'vitest';
import { KERNEL_VERSIONS } from '../../lib/model';
import { allRecordings, differencesFrom } from '../model/recorded';

it.for(KERNEL_VERSIONS)('profile %s reproduces every recording of its kernel', (kernel) => {
  const recordings = allRecordings(kernel);
  const results = recordings.map((each) => ({ name: each.scenario.name, differences: differencesFrom(each, kernel) }));
  expect(recordings.length).toBeGreaterThan(250);
  expect(results.filter(({ differences }) => differences.length > 0)).toEqual([]);
});
