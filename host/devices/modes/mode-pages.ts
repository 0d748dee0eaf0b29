/** A device's mode pages in their four forms: current, changeable, default and saved. */
import { z } from 'zod';
import type { StateSection } from '../../media/drive-state.js';
import { fromHex, toHex } from '../../scsi/bytes.js';
import type { Fields, Layout, Values } from '../../scsi/layout.js';
import { PAGE_HEADER, PageControl, type PageLayout } from '../../scsi/mode-parameters.js';

export interface ModePage<D> {
  readonly code: number;
  /** The page with ones in its changeable bits. Left out, none is changeable. */
  readonly changeable?: Uint8Array;
  /** The page with ones where MODE SELECT takes any value and keeps none. */
  readonly ignored?: Uint8Array;
  /** With it, a refused change points at the start of its field rather than at the changed bit. */
  readonly layout?: Layout;
  /** Page lengths that MODE SELECT takes besides the one that MODE SENSE reports. */
  readonly otherLengths?: readonly number[];
  /** The PS bit. The default is whether any bit is changeable. */
  readonly savable?: boolean;
  /** MODE SELECT refuses the page outright. */
  readonly senseOnly?: boolean;
  /** The whole page, header included. The bits that cannot change come from here in every form. */
  defaults(device: D): Uint8Array;
  /** Throws for values that the drive refuses, and may round `page` in place. `offset` is its place in the list. */
  validate?(page: Buffer, offset: number, device: D): void;
}

export const savedPagesSchema = z.object({
  pages: z.record(z.string().regex(/^[0-3][0-9a-f]$/), z.string().regex(/^([0-9a-f]{2}){2,257}$/)).default({}),
});

export type SavedPages = StateSection<z.infer<typeof savedPagesSchema>>;

export class ModePages<D> {
  /** Pages that MODE SELECT has set since the last reset. */
  private selected = new Map<number, Buffer>();

  constructor(
    readonly pages: readonly ModePage<D>[],
    private readonly device: D,
    private readonly saved: SavedPages,
  ) {}

  /** A copy of what MODE SELECT has set, by page code. */
  get selection(): Map<number, Buffer> {
    return new Map(this.selected);
  }

  find(code: number): ModePage<D> | undefined {
    return this.pages.find((page) => page.code === code);
  }

  /** A fresh copy of the page, with the PS bit clear. */
  read(page: ModePage<D>, control: number = PageControl.CURRENT): Buffer {
    const bytes = Buffer.from(page.defaults(this.device));
    const mask = page.changeable ?? [];
    const chosen = this.chosenValues(page.code, control);
    for (let index = PAGE_HEADER.length; index < bytes.length; index++) {
      const changeable = mask[index] ?? 0;
      if (control === PageControl.CHANGEABLE) bytes[index] = changeable;
      else if (index < chosen.length) bytes[index] = (bytes[index] & ~changeable) | (chosen[index] & changeable);
    }
    return bytes;
  }

  /** The current values of a page. All are zero where the drive lacks it. */
  values<F extends Fields>(layout: PageLayout<F>, control: number = PageControl.CURRENT): Values<F> {
    const page = this.find(layout.code);
    return layout.decode(page === undefined ? Buffer.alloc(0) : this.read(page, control));
  }

  isSavable(page: ModePage<D>): boolean {
    return page.savable ?? page.changeable !== undefined;
  }

  /** Says whether any value changed. */
  select(pages: ReadonlyMap<ModePage<D>, Buffer>): boolean {
    let changed = false;
    for (const [page, bytes] of pages) {
      const before = this.read(page);
      this.selected.set(page.code, bytes);
      changed ||= !before.equals(this.read(page));
    }
    return changed;
  }

  /** Makes the current values of `pages` the saved ones. */
  async save(pages: readonly ModePage<D>[] = this.pages): Promise<void> {
    const entries = pages
      .filter((page) => this.isSavable(page))
      .map((page) => [keyOf(page.code), toHex(this.read(page))]);
    await this.saved.update({ pages: { ...this.saved.value.pages, ...Object.fromEntries(entries) } });
  }

  /** The saved values become current, as after a reset, but for the pages of an earlier `selection`. */
  restore(selection?: ReadonlyMap<number, Buffer>): void {
    this.selected = new Map(selection);
  }

  private chosenValues(code: number, control: number): Uint8Array {
    const selected = control === PageControl.CURRENT ? this.selected.get(code) : undefined;
    return selected ?? fromHex(control === PageControl.DEFAULT ? '' : (this.saved.value.pages[keyOf(code)] ?? ''));
  }
}

function keyOf(code: number): string {
  return toHex(Uint8Array.of(code));
}
