// `hugepages run --report` preloads this after register. It tells the report what register did in this process.
import { appendFileSync, constants, closeSync, openSync } from 'node:fs';
import { createRequire } from 'node:module';
import { isMainThread } from 'node:worker_threads';
import type { Announcement } from './watcher';

const path = process.env['HUGEPAGES_REPORT_FILE'];
if (path && isMainThread) {
  try {
    const file = openSync(path, constants.O_WRONLY | constants.O_APPEND);
    const { stats } = createRequire(__filename)('hugepages') as typeof import('../../alloc');
    const announcement: Announcement = { pid: process.pid, standDown: stats().register.reason?.message };
    appendFileSync(file, `${JSON.stringify(announcement)}\n`);
    closeSync(file);
  } catch {
    // The report is over, or this process may not write to it. Neither is a reason to stop the program.
  }
}
