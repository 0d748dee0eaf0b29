import { Crash } from './peripheral.js';
import { reverseBits } from './pio-machine.js';

const CONTROL = { enable: 1, swap: 1 << 9, reverseResult: 1 << 10, invertResult: 1 << 11 };
const Method = { crc32: 0, crc32Reversed: 1, sum: 15 } as const;
const POLYNOMIAL = 0x04c11db7;

const REVERSED = Uint8Array.from({ length: 256 }, (_, byte) => reverseBits(byte) >>> 24);
const REMAINDERS = Int32Array.from({ length: 256 }, (_, byte) => {
  let remainder = byte << 24;
  for (let bit = 0; bit < 8; bit++) remainder = (remainder << 1) ^ (remainder < 0 ? POLYNOMIAL : 0);
  return remainder;
});

export function swapBytes(value: number, size: number): number {
  let swapped = 0;
  for (let i = 0; i < size; i++) swapped = (swapped << 8) | ((value >> (i * 8)) & 0xff);
  return swapped;
}

/** The DMA's checksum unit: RP2040 datasheet, section 2.5.5.2. */
export class DmaSniffer {
  control = 0;
  accumulator = 0;

  get result(): number {
    const value = this.control & CONTROL.reverseResult ? reverseBits(this.accumulator) : this.accumulator;
    return this.control & CONTROL.invertResult ? ~value : value;
  }

  feed(channel: number, transferred: number, size: number): void {
    const { control } = this;
    if (!(control & CONTROL.enable) || ((control >> 1) & 15) !== channel) return;
    const value = control & CONTROL.swap ? swapBytes(transferred, size) : transferred;
    switch ((control >> 5) & 15) {
      case Method.crc32:
        for (let i = size - 1; i >= 0; i--) this.divide((value >> (i * 8)) & 0xff);
        return;
      case Method.crc32Reversed:
        for (let i = 0; i < size; i++) this.divide(REVERSED[(value >> (i * 8)) & 0xff]);
        return;
      case Method.sum:
        this.accumulator = (this.accumulator + value) | 0;
        return;
      default:
        throw new Crash('it used a DMA checksum other than CRC-32 or the sum, which is not modelled');
    }
  }

  private divide(byte: number): void {
    this.accumulator = (this.accumulator << 8) ^ REMAINDERS[(this.accumulator >>> 24) ^ byte];
  }
}
