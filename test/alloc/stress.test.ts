import { join } from 'node:path';
import { expect, test } from 'vitest';
import { runNode } from '../support/run';
import { nodeFlags } from './run';

test('a short stress run ends with every byte right and nothing held', () => {
  expect(runNode([...nodeFlags, join(__dirname, 'stress.cjs'), '20000', '7'])).toMatchObject({
    status: 0,
    stdout: expect.stringContaining('"operations":20000'),
    stderr: '',
  });
});
