import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';
import { afterAll, beforeEach, expect, test } from 'vitest';
import { runCli } from '../support/run';
import { sharedScratchFolder } from '../support/scratch';
import { readFixture } from './support';

const folder = sharedScratchFolder();
const executablePath = [process.env.CHROMIUM, '/usr/bin/chromium', '/usr/bin/google-chrome'].find(
  (path) => path && existsSync(path),
);
let browser;

beforeEach(async (context) => {
  context.skip(!executablePath, 'Chromium is not installed; CHROMIUM may name it');
  browser ??= await chromium.launch({ executablePath });
});
afterAll(() => browser?.close());

/** `problems` collects errors, and any request beyond the page itself. */
async function open(result, options = {}) {
  const [json, html] = [join(folder, 'result.json'), join(folder, 'page.html')];
  writeFileSync(json, JSON.stringify(result));
  expect(runCli(['bench', '--from', json, '--html', html, '--force']).stderr).toBe('');
  const page = await browser.newPage({ offline: true, ...options });
  page.setDefaultTimeout(60_000);
  const url = pathToFileURL(html).href;
  const problems = [];
  page.on('pageerror', (error) => problems.push(error.message));
  page.on('console', (message) => message.type() === 'error' && problems.push(message.text()));
  page.on('request', (request) => request.url() !== url && problems.push(request.url()));
  await page.goto(url);
  return { page, problems };
}

/** For each chart, how many pixels have exactly the colour of a tone in the present scheme. */
function pixelsOf(tone) {
  const wanted = parseInt(getComputedStyle(document.body).getPropertyValue(`--${tone}`).trim().slice(1), 16);
  return Array.from(document.querySelectorAll('figure canvas'), (canvas) => {
    const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
    let count = 0;
    for (let at = 0; at < data.length; at += 4)
      count += ((data[at] << 16) | (data[at + 1] << 8) | data[at + 2]) === wanted;
    return count;
  });
}

test('draws every chart from the one file, and again when the scheme turns dark', async () => {
  const { page, problems } = await open(readFixture(), { colorScheme: 'light' });
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const painted = async () => {
    const [tlb, reads, , faults, workloads] = await page.evaluate(pixelsOf, 'huge');
    return Math.min(tlb, reads, faults, workloads);
  };
  expect(await painted()).toBeGreaterThan(20);
  expect(await background()).toBe('rgb(255, 255, 255)');
  await page.emulateMedia({ colorScheme: 'dark' });
  await expect.poll(painted, { timeout: 60_000 }).toBeGreaterThan(20);
  expect(await background()).toBe('rgb(17, 21, 27)');
  expect(await page.locator('canvas').count()).toBe(5);
  expect(problems).toEqual([]);
});

test('marks the TLB steps on a log axis, and reads out a point under the pointer', async () => {
  const result = readFixture();
  const { page } = await open(result);
  const chart = JSON.parse(await page.locator('#tlb figure').getAttribute('data-chart'));
  expect(chart.steps.map(({ bytes }) => bytes)).toEqual(result.tlb.levels.map(({ entries }) => entries * 4096));
  // Halfway from 32 KiB to 128 MiB.
  await page.locator('#tlb .u-over').hover();
  await expect
    .poll(() => page.locator('#tlb .u-legend').textContent(), { timeout: 60_000 })
    .toMatch(/^ 2 MiBsmall pages[\d.]+ ns/);
  await page.locator('#faults summary').click();
  expect(await page.locator('#faults details table').innerText()).toMatch(/first touch.*\[0%\].*\[100%\].*faster/);
});

test('fits a phone, and shows text from the result as text', async () => {
  const result = readFixture();
  const text = '</script><img src=x>"&amp;';
  result.machine.cpu = result.notes[0] = result.suites[2].conclusions[0] = result.suites[2].rows[0].name = text;
  const { page, problems } = await open(result, { viewport: { width: 375, height: 700 } });
  expect((await page.locator('main, header, footer').allTextContents()).join().split(text)).toHaveLength(5);
  expect(await page.locator('img').count()).toBe(0);
  expect(await page.locator('canvas').count()).toBe(5);
  expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(375);
  expect(problems).toEqual([]);
});
