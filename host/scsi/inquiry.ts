import { asBuffer, ascii } from './bytes.js';
import { bits, flag, Layout, uint, type Values } from './layout.js';

export const DeviceType = {
  DISK: 0x00,
  TAPE: 0x01,
  PRINTER: 0x02,
  PROCESSOR: 0x03,
  WRITE_ONCE: 0x04,
  CD_ROM: 0x05,
  OPTICAL: 0x07,
  ABSENT: 0x7f,
} as const;

export const INQUIRY_HEADER = new Layout(8, {
  deviceType: uint(0),
  removable: flag(1, 7),
  typeModifier: bits(1, 6, 7),
  version: uint(2),
  responseFormat: bits(3, 3, 4),
  additionalLength: uint(4),
  relativeAddressing: flag(7, 7),
  wide: flag(7, 5),
  synchronous: flag(7, 4),
  linked: flag(7, 3),
  queuing: flag(7, 1),
});

export interface Identity {
  readonly vendor: string;
  readonly product: string;
  readonly revision: string;
}

/** Whatever part of it the data has, without the padding. */
export function identityOf(inquiry: Uint8Array): Identity {
  const text = (start: number, end: number): string =>
    asBuffer(inquiry).toString('latin1', start, end).replace(/\0+$/, '').trim();
  return { vendor: text(8, 16), product: text(16, 32), revision: text(32, 36) };
}

/** Standard INQUIRY data. `rest` is whatever the model sends after byte 35. */
export function encodeInquiry(
  header: Partial<Values<typeof INQUIRY_HEADER.fields>>,
  { vendor, product, revision }: Identity,
  rest: Uint8Array = Buffer.alloc(0),
): Buffer {
  const fixed = INQUIRY_HEADER.encode({ additionalLength: 31 + rest.length, ...header });
  return Buffer.concat([fixed, ascii(vendor, 8), ascii(product, 16), ascii(revision, 4), rest]);
}

export function encodeVitalPage(deviceType: number, page: number, body: Uint8Array): Buffer {
  return Buffer.concat([Buffer.of(deviceType, page, 0, body.length), body]);
}
