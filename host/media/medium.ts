/** A medium is the bytes that the computer sees, whatever file format holds them. */
export interface Medium {
  readonly size: number;
  readonly readOnly: boolean;
  /** Gives exactly `length` bytes, in a buffer that the caller may keep. */
  read(offset: number, length: number): Promise<Buffer>;
  /** Later reads see the data at once. It is safe from a power cut only after `sync`. */
  write(offset: number, data: Uint8Array): Promise<void>;
  /** Like writing zeros, but quick, and it frees the space where it can. */
  zero(offset: number, length: number): Promise<void>;
  /** Absent where the format fixes the size. */
  resize?(size: number): Promise<void>;
  sync(): Promise<void>;
  close(): Promise<void>;
}

/** The laptop's storage failed. The computer gets a sense condition, and the user gets the message. */
export class MediumError extends Error {
  override readonly name: string = 'MediumError';

  constructor(
    readonly operation: 'read' | 'write',
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}

const PIECE_BYTES = 1024 * 1024;

/** Cuts a range into `[offset, length]` pieces, so that memory does not grow with it. */
export function* pieces(offset: number, length: number, most: number = PIECE_BYTES): Generator<[number, number]> {
  for (let done = 0; done < length; done += most) yield [offset + done, Math.min(most, length - done)];
}

/** Writes zeros only over data, so that holes stay holes. */
export async function zeroByWriting(medium: Medium, offset: number, length: number): Promise<void> {
  const zeros = Buffer.alloc(Math.min(length, PIECE_BYTES));
  for (const [start, count] of pieces(offset, length)) {
    const blank = zeros.subarray(0, count);
    if (!blank.equals(await medium.read(start, count))) await medium.write(start, blank);
  }
}

/** Repeats `pattern` over a range. */
export async function fill(medium: Medium, offset: number, length: number, pattern: Uint8Array): Promise<void> {
  if (pattern.every((byte) => byte === 0)) return medium.zero(offset, length);
  const repeats = Math.ceil(Math.min(length, PIECE_BYTES) / pattern.length);
  const piece = Buffer.alloc(repeats * pattern.length, pattern);
  for (const [start, count] of pieces(offset, length, piece.length))
    await medium.write(start, piece.subarray(0, count));
}
