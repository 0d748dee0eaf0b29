import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { copyFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';
import { onTestFinished } from 'vitest';
import { scratchFolder } from '../support/rig.js';

const ROOT = fileURLToPath(new URL('../..', import.meta.url));
const NATIVE = ['serialport', 'fs-native-extensions', 'koffi', 'rp2350js', '@wasm-audio-decoders/flac', 'esbuild'];
const REQUIRE =
  "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);";

/** Bundles a program, which then starts in a fraction of the time. Gives what starts it. */
export async function bundled(entry: string) {
  const folder = scratchFolder();
  copyFileSync(join(ROOT, 'package.json'), join(folder, 'package.json'));
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'));
  await build({
    ...{ entryPoints: [join(ROOT, entry)], outdir: folder, entryNames: 'main', external: NATIVE },
    ...{ bundle: true, splitting: true, minify: true, keepNames: true, platform: 'node', format: 'esm' },
    banner: { js: `${REQUIRE} const __filename = import.meta.url;` },
  });

  /** Resolves once the program has printed `ready`. */
  return async (args: string[], ready: RegExp) => {
    const child = spawn(process.execPath, [join(folder, 'main.js'), ...args], { stdio: ['ignore', 'pipe', 'pipe'] });
    const closed = once(child, 'close');
    const kill = async () => (child.kill('SIGKILL'), (await closed)[1] as string | null);
    onTestFinished(async () => void (await kill()));
    let log = '';
    await new Promise<void>((resolve, reject) => {
      const take = (text: string) => ready.test((log += text)) && resolve();
      for (const output of [child.stdout, child.stderr]) output.setEncoding('utf8').on('data', take);
      void closed.then(() => reject(new Error(`it ended by itself:\n${log}`)));
    });
    return { child, kill, log: () => log };
  };
}
