export const EXPECTED_FAILURES: Record<string, { tests: string[]; because: string }[]> = {};
