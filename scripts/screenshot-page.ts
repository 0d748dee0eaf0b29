/** Photographs `demo --web` after a minute of traffic. Usage: tsx scripts/screenshot-page.ts [FILE] */
import './build-page.js';
import { createInterface } from 'node:readline';
import { PassThrough } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { runProgram } from '../host/cli/program.js';
import { Terminal } from '../host/cli/terminal.js';
import { launchChromium } from './chromium.js';

const FILE = process.argv[2] ?? fileURLToPath(new URL('../docs/page.png', import.meta.url));
const FULL_CHART_MS = 65_000;

async function photograph(address: string): Promise<void> {
  const browser = await launchChromium();
  try {
    const page = await browser.newPage({ viewport: { width: 1440, height: 900 }, colorScheme: 'dark' });
    await page.goto(address);
    await sleep(FULL_CHART_MS);
    await page.getByRole('listbox').getByText('WRITE(10)').last().waitFor();
    await page.getByRole('listbox').press('End');
    while (!(await page.getByRole('option', { selected: true, name: 'WRITE(10)' }).count())) {
      await page.keyboard.press('ArrowUp');
    }
    await page.getByRole('listbox').blur();
    await page.screenshot({ path: FILE, fullPage: true });
  } finally {
    await browser.close();
  }
}

const [output, interrupt] = [new PassThrough(), new AbortController()];
const demo = runProgram(['demo', '--web'], new Terminal(process.stdin, output, process.stderr, () => interrupt.signal));
void demo.finally(() => output.end());
for await (const line of createInterface({ input: output })) {
  const address = /http:\S+/.exec(line)?.[0];
  if (address !== undefined) await photograph(address).finally(() => interrupt.abort());
}
process.exitCode = await demo;
