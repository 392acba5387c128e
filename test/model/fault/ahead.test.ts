// A long write takes its plain faults in bulk. A write to one page never does, and so shows what must come of it.
import { expect, it } from 'vitest';
import { A, HUGE, mapped, PAGE } from '../support';

const SIZE = 5 * HUGE;

function stateAfter(options, prepare, step) {
  const machine = { memory: '16M', size: SIZE, trace: false, settings: { enabled: 'never' }, ...options };
  const { kernel, process } = mapped(machine);
  prepare(kernel, process);
  for (let offset = 0; offset < SIZE; offset += step) process.write(A + offset, step, 7);
  const frames = Array.from({ length: SIZE / PAGE }, (_, page) => process.followPage(A + page * PAGE));
  return {
    pages: frames.map((frame) => `${frame} ${JSON.stringify(kernel.page(frame))}`),
    texts: [process.smaps(), kernel.vmstat(), kernel.meminfo(), kernel.buddyinfo(), kernel.nowMs.toFixed(6)],
    contents: process.contents(A, SIZE).join(),
  };
}

function touchSome(_kernel, process) {
  for (let page = 0; page < SIZE / PAGE; page += 37) process[page % 2 ? 'read' : 'write'](A + page * PAGE);
}

it.for([
  ['in empty memory', {}, () => {}],
  ['in fragmented memory', {}, (kernel) => kernel.fragment({ stride: '48K', unmovable: 0.5 })],
  ['past the end of the movable zone', { boot: 'kernelcore=50%' }, () => {}],
  ['while kswapd drops page cache', {}, (kernel) => kernel.cache('8M')],
  ['around pages that were read or written before', {}, touchSome],
  ['in shared memory', { backing: 'shared' }, () => {}],
  ['with a smaller size enabled', { settings: { enabled: 'never', 'hugepages-16kB/enabled': 'always' } }, touchSome],
])('one long write leaves the same machine as a write to each page, %s', ([, options, prepare]) => {
  expect(stateAfter(options, prepare, SIZE)).toEqual(stateAfter(options, prepare, PAGE));
});
