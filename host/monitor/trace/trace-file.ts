import { constants, open, stat, type FileHandle } from 'node:fs/promises';
import { UserError } from '../../errors.js';
import { fileError } from '../../media/file-errors.js';
import { nativeFiles } from '../../media/native-files.js';
import { TRACE_FORMAT } from '../events.js';

export interface TraceFile {
  readonly path: string;
  write(bytes: Buffer, position: number): Promise<void>;
  close(): Promise<void>;
}

const HEADING_BYTES = 256;

async function isEmptyOrTrace(handle: FileHandle): Promise<boolean> {
  const { buffer, bytesRead } = await handle.read(Buffer.alloc(HEADING_BYTES), 0, HEADING_BYTES, 0);
  const start = buffer.toString('latin1', 0, bytesRead);
  return bytesRead === 0 || (start.startsWith('{"type":"start"') && start.includes(`"format":"${TRACE_FORMAT}"`));
}

/** An earlier trace is replaced. Any other file is left alone: it may be an image, named by a slip of the hand. */
export async function createTraceFile(path: string): Promise<TraceFile> {
  const refusal = (cause: string): UserError =>
    new UserError(`${path} ${cause}, so it was left alone; give --trace another name.`);
  if ((await stat(path).catch(() => undefined))?.isFile() === false) throw refusal('is not a plain file');
  let handle: FileHandle | undefined;
  try {
    handle = await open(path, constants.O_RDWR | constants.O_CREAT);
    const isOurs = nativeFiles.tryLock(handle.fd, 0, 0);
    if (!(await isEmptyOrTrace(handle))) throw refusal('exists and is not a trace');
    if (!isOurs) throw refusal('is in use');
    await handle.truncate(0);
    return traceFile(path, handle);
  } catch (error) {
    await handle?.close();
    throw fileError('write the trace', path, error);
  }
}

function traceFile(path: string, handle: FileHandle): TraceFile {
  return {
    path,
    async write(bytes, position) {
      for (let done = 0; done < bytes.length;) {
        done += (await handle.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
      }
    },
    close: () => handle.close(),
  };
}
