/** The list that MODE SENSE and MODE SELECT carry: a header, block descriptors, then pages (SCSI-2 §8.3.3). */
import { bits, flag, Layout, uint, type Fields, type Values } from './layout.js';

export const PageControl = { CURRENT: 0, CHANGEABLE: 1, DEFAULT: 2, SAVED: 3 } as const;
export const ALL_PAGES = 0x3f;

export const MODE_HEADER_6 = new Layout(4, {
  dataLength: uint(0),
  mediumType: uint(1),
  deviceSpecific: uint(2),
  descriptorLength: uint(3),
});

export const MODE_HEADER_10 = new Layout(8, {
  dataLength: uint(0, 2),
  mediumType: uint(2),
  deviceSpecific: uint(3),
  descriptorLength: uint(6, 2),
});

export type ModeHeaderLayout = typeof MODE_HEADER_6;

export const WRITE_PROTECTED_BIT = 0x80;
export const DPO_FUA_BIT = 0x10;

export const BLOCK_DESCRIPTOR = new Layout(8, { density: uint(0), blocks: uint(1, 3), blockSize: uint(5, 3) });
export type BlockDescriptor = Values<typeof BLOCK_DESCRIPTOR.fields>;

export const PAGE_HEADER = new Layout(2, { savable: flag(0, 7), code: bits(0, 5, 6), length: uint(1) });

/** A page's fields, numbered from its two-byte header as the manuals number them. */
export class PageLayout<F extends Fields = Fields> extends Layout<F> {
  constructor(
    readonly code: number,
    pageLength: number,
    fields: F,
  ) {
    super(PAGE_HEADER.length + pageLength, fields);
  }

  override encode(values: Partial<Values<F>> = {}): Buffer {
    const page = super.encode(values);
    page.set([this.code, this.length - PAGE_HEADER.length]);
    return page;
  }

  /** The page with ones in these fields, as MODE SENSE reports changeable values. */
  changeable(...names: (keyof F)[]): Buffer {
    return this.encode(Object.fromEntries(names.map((name) => [name, -1])) as Partial<Values<F>>);
  }

  /** The same page as a drive that sends more or fewer bytes of it has it. */
  withLength(pageLength: number): PageLayout<F> {
    return new PageLayout(this.code, pageLength, this.fields);
  }
}
