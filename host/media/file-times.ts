/** In nanoseconds: the steps of NTFS, of archivers and copying programs, and of exFAT, HFS+ and FAT. */
const STEPS = [100n, 1000n, 1_000_000n, 10_000_000n, 1_000_000_000n, 2_000_000_000n];

/** Whether a modification time is the one noted, or that one rounded by a copy to a coarser file system. */
export function isSameTime(noted: string, found: bigint): boolean {
  if (!/^-?\d+$/.test(noted)) return false;
  const gap = found - BigInt(noted);
  return STEPS.some((step) => gap === 0n || (found % step === 0n && -step < gap && gap < step));
}
