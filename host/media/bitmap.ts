/** Bitmaps with one bit for each 512 bytes, most significant bit first. Offsets and lengths are in bytes. */
export const BYTES_PER_BIT = 512;

function isSet(bitmap: Uint8Array, bit: number): boolean {
  return (bitmap[bit >> 3] & (0x80 >> (bit & 7))) !== 0;
}

/** Cuts a range into `[offset, length, set]` runs of like bits. */
export function* bitRuns(bitmap: Uint8Array, offset: number, length: number): Generator<[number, number, boolean]> {
  const end = offset + length;
  for (let start = offset; start < end;) {
    let bit = Math.floor(start / BYTES_PER_BIT);
    const set = isSet(bitmap, bit);
    while (bit * BYTES_PER_BIT < end && isSet(bitmap, bit) === set) bit++;
    const stop = Math.min(end, bit * BYTES_PER_BIT);
    yield [start, stop - start, set];
    start = stop;
  }
}

/** Says whether any bit was clear. */
export function setBits(bitmap: Uint8Array, offset: number, length: number): boolean {
  let changed = false;
  for (let bit = Math.floor(offset / BYTES_PER_BIT); bit * BYTES_PER_BIT < offset + length; bit++) {
    changed ||= !isSet(bitmap, bit);
    bitmap[bit >> 3] |= 0x80 >> (bit & 7);
  }
  return changed;
}
