/** Locks and holes, which Node lacks. The package is pinned because 1.6 crashes Node 20, and 1.5 ships no types. */
import { createRequire } from 'node:module';

interface NativeFiles {
  tryLock(fd: number, offset: number, length: number, options?: { shared: boolean }): boolean;
  /** Punches a hole. */
  trim(fd: number, offset: number, length: number): Promise<void>;
  /** Marks a file as sparse, on Windows. */
  sparse(fd: number): Promise<void>;
}

export const nativeFiles = createRequire(import.meta.url)('fs-native-extensions') as NativeFiles;
