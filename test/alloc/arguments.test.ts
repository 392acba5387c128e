import { constants } from 'node:buffer';
import { runInNewContext } from 'node:vm';
import { adopt, alloc, allocArray, allocAsync, allocShared, allocUnsafe, free, inspect, Pool } from 'hugepages';
import { describe, expect, test } from 'vitest';

function failureOf(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error('It did not throw');
}

const makers = {
  alloc,
  allocUnsafe,
  allocShared,
  allocArray: (size, options) => allocArray(Uint8Array, size, options),
  Pool: (size, options) => new Pool(options).alloc(size),
};

describe.for(Object.entries(makers))('%s', ([, make]) => {
  test.for([[-1], [NaN], [Infinity], [2 ** 53 + 2], ['8'], [8n], [null], [undefined], [{}], [[8]]])(
    'refuses the size %o as Buffer.alloc does',
    ([size]) => {
      const { name, code } = failureOf(() => Buffer.alloc(size));
      expect(failureOf(() => make(size))).toMatchObject({ name, code });
    },
  );

  test('drops a fraction as Buffer.alloc does', () => {
    expect([make(10.9).length, make(0.5).length]).toEqual([10, 0]);
  });

  test.for([
    [null, /"options" must be an object/],
    [0xff, /"options" must be an object/],
    [{ populate: 1 }, /"options.populate" must be true or false. Received 1/],
    [{ source: 'brk' }, /"options.source" must be one of "mmap"/],
    [{ colours: true }, /colour.*Received "colours"/],
    [{ color: true, colour: false }, /the same as options.colour/],
    [{ signal: {} }, /AbortSignal/],
    [{ huge: false, strict: true }, /with strict/],
    [{ huge: false, source: 'hugetlb' }, /with source 'hugetlb'/],
  ])('refuses the options %o', ([options, message]) => {
    expect(failureOf(() => make(8, options))).toMatchObject({
      name: 'TypeError',
      message: expect.stringMatching(message),
    });
  });
});

test.for([
  ['64K', 65536],
  ['1.5 MiB', 1.5 * 2 ** 20],
  ['100B', 100],
])('the size %s is %i bytes', async ([text, bytes]) => {
  const views = [alloc(text), allocUnsafe(text), allocShared(text), await allocAsync(text), new Pool().alloc(text)];
  expect(views.map(({ length }) => length)).toEqual(Array(5).fill(bytes));
});

test.for(['', 'M', '-1M', '8X', '0.1K'])('the size %j is refused with an example', (text) => {
  expect(() => alloc(text)).toThrow(/such as '8M'/);
});

test('only allocArray takes the option shared', () => {
  expect(() => alloc(8, { shared: true })).toThrow(/Received "shared"/);
  expect(() => allocArray(Int32Array, 8, { shared: 1 })).toThrow(/"options.shared" must be true or false/);
});

test('more than the machine has is refused, and the next call works', () => {
  expect(
    failureOf(() => allocArray(Float64Array, constants.MAX_LENGTH === 2 ** 32 ? 2 ** 32 : 2 ** 45, { populate: true })),
  ).toMatchObject({ name: 'RangeError', code: 'ERR_HUGEPAGES_NO_MEMORY' });
  expect(alloc(5).length).toBe(5);
});

test('the asynchronous functions reject, and never throw', async () => {
  await expect(allocAsync(-1)).rejects.toThrow(RangeError);
  await expect(allocAsync(1, { strict: 'yes' })).rejects.toThrow(TypeError);
  await expect(adopt({ buffer: 5 })).rejects.toThrow(/"view" must be a Buffer/);
});

test.for([[Array], [DataView], [ArrayBuffer], [undefined], ['Float64Array']])(
  'allocArray refuses the type %o',
  ([Type]) => {
    expect(failureOf(() => allocArray(Type, 1)).code).toBe('ERR_INVALID_ARG_TYPE');
  },
);

test.for([
  [undefined],
  [null],
  [7],
  ['text'],
  [[1]],
  [{ buffer: new ArrayBuffer(8) }],
  [Object.create(Uint8Array.prototype)],
])('free and inspect refuse what is no memory (%#)', ([value]) => {
  for (const call of [free, inspect, (view) => new Pool().free(view)])
    expect(failureOf(() => call(value)).code).toBe('ERR_INVALID_ARG_TYPE');
});

test('a view that lies about its extent reaches nothing outside its buffer', async () => {
  const liar = Object.defineProperty(new Uint8Array(8), 'byteLength', { value: 2 ** 30 });
  expect(() => inspect(liar)).toThrow(RangeError);
  expect(() => free(liar)).toThrow(TypeError);
  await expect(adopt(liar)).rejects.toThrow(RangeError);
});

test('classes and views of another realm work', () => {
  const array = allocArray(runInNewContext('Float32Array'), 1000);
  expect([inspect(array).bytes, inspect(runInNewContext('new ArrayBuffer(77)')).bytes]).toEqual([4000, 77]);
  free(array);
});
