// Preloaded after register, so that no test can pass because register stood down.
const assert = require('node:assert/strict');
const { stats } = require('hugepages');

assert.equal(stats().register.reason?.message, undefined);
assert.equal(stats().register.active, true);
