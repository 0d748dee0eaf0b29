import { defineConfig } from 'vitest/config';

const common = { setupFiles: ['test/support/seed.ts', 'test/support/runtime-folder.ts'], hookTimeout: 120_000 };

export default defineConfig({
  test: {
    // The default leaves a core free, which halves the speed of a two-core machine.
    maxWorkers: '100%',
    projects: [
      {
        test: {
          ...common,
          name: 'unit',
          include: ['{firmware-protocol,host,hardware,scripts,test}/**/*.test.ts'],
          exclude: ['test/{tools,samples}/**', '**/target/thumbv6m*/**'],
          testTimeout: 120_000,
          isolate: false,
        },
      },
      { test: { ...common, name: 'tools', include: ['test/tools/**/*.test.ts'], testTimeout: 600_000 } },
      { test: { ...common, name: 'samples', include: ['test/samples/**/*.test.ts'], testTimeout: 120_000 } },
    ],
  },
});
