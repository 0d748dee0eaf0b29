import { crc32 } from 'node:zlib';
import { ByteLengthParser } from '@serialport/parser-byte-length';
import { CELL_SIZE, decodeHeader, type Frame, frameSize, type Header, MAGIC } from './cells.js';

const NOTHING = Buffer.alloc(0);

/**
 * Cuts a byte stream into checked frames. The byte-length parser cannot get back in step by itself, so after damage it is
 * thrown away, and a new one starts at the next header that `opens` accepts.
 */
export class FrameReader {
  /** Null while searching. */
  private parser: ByteLengthParser | null = null;
  private unread: Buffer = NOTHING;
  /** A copy of the unfinished cell, which the parser keeps to itself. */
  private partial: Buffer = NOTHING;

  constructor(private readonly opens: (header: Header) => boolean) {}

  write(chunk: Uint8Array): void {
    let pieces = [this.unread, chunk];
    if (this.parser) {
      if (chunk.length > 0) this.parser.write(chunk);
      pieces = [this.unread];
      for (let cell: unknown; (cell = this.parser.read()) instanceof Buffer;) pieces.push(cell);
      const isWhole = (this.partial.length + chunk.length) % CELL_SIZE === 0;
      this.partial = isWhole ? NOTHING : Buffer.concat([this.partial, chunk]).subarray((pieces.length - 1) * CELL_SIZE);
    }
    this.unread = Buffer.concat(pieces);
  }

  /** The next frame, 'corrupt' once for each loss of step, or null when more bytes are needed. */
  read(): Frame | 'corrupt' | null {
    if (!this.parser && !this.search()) return null;
    if (this.unread.length < CELL_SIZE) return null;
    const header = decodeHeader(this.unread);
    if (!header) return this.corrupt();
    const size = frameSize(header.payloadLength);
    if (this.unread.length < size) return null;
    const payload = this.unread.subarray(CELL_SIZE, CELL_SIZE + header.payloadLength);
    if (crc32(payload) !== header.payloadCrc) return this.corrupt();
    this.unread = this.unread.subarray(size);
    return Object.assign(header, { payload });
  }

  /** Drops everything up to the next opening header. */
  resynchronise(): void {
    if (!this.parser) return;
    this.unread = Buffer.concat([this.unread, this.partial]);
    this.partial = NOTHING;
    this.parser = null;
  }

  private corrupt(): 'corrupt' {
    this.resynchronise();
    this.unread = this.unread.subarray(1);
    return 'corrupt';
  }

  private search(): boolean {
    const bytes = this.unread;
    for (let at = bytes.indexOf(MAGIC); at >= 0 && at + CELL_SIZE <= bytes.length; at = bytes.indexOf(MAGIC, at + 1)) {
      const header = decodeHeader(bytes.subarray(at));
      if (header && this.opens(header)) {
        this.parser = new ByteLengthParser({ length: CELL_SIZE });
        this.unread = NOTHING;
        this.write(bytes.subarray(at));
        return true;
      }
    }
    this.unread = bytes.subarray(-(CELL_SIZE - 1));
    return false;
  }
}
