import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, it } from 'vitest';
import { scratchFolder } from '../support/rig.js';

const run = (cwd: string, program: string, ...args: string[]) =>
  execFileSync(program, args, { cwd, encoding: 'utf8', stdio: 'pipe' });

function packed() {
  const folder = scratchFolder();
  const [{ filename }] = JSON.parse(
    run('.', 'npm', 'pack', '--json', '--foreground-scripts=false', '--pack-destination', folder),
  );
  return join(folder, filename);
}

it.each([
  ['npm pack', packed],
  ['a git URL', () => `git+${pathToFileURL('.').href}`],
])('installed outside the checkout from %s, the demo runs and the library loads', (_, source) => {
  const project = scratchFolder();
  writeFileSync(join(project, 'package.json'), '{"type":"module"}');
  run(project, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', source());
  expect(run(project, join('node_modules', '.bin', 'scsibridge'), 'demo')).toContain('scsibridge serve');

  const script = "import { driveModel } from 'scsibridge'; console.log(driveModel('q280').capacity);";
  expect(run(project, process.execPath, '--input-type=module', '-e', script).trim()).toBe(String(156_370 * 512));
});
