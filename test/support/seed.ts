import fc from 'fast-check';

// A fixed seed makes every run the same. Set TEST_SEED to explore other cases.
fc.configureGlobal({ seed: Number(process.env.TEST_SEED ?? 1986) });
