import type { z } from 'zod';
import { DriveState, type StateSection } from '../../media/drive-state.js';
import type { Image } from '../../media/image.js';
import { Disk } from '../disk/disk.js';

/** A disk that cannot be written, and whose settings belong to the drive and not to the disc. */
export class CdRom extends Disk {
  /** The byte of the disc that the head was last sent to. */
  position: number = 0;

  override get writeProtected(): boolean {
    return true;
  }

  override stateSection<T extends object>(name: string, schema: z.ZodType<T>): StateSection<T> {
    return new DriveState().section(name, schema);
  }

  override access(purpose: 'read' | 'write' | 'seek', lba: number, blocks: number): Image {
    const image = super.access(purpose, lba, blocks);
    this.position = (lba + Math.max(0, blocks - 1)) * this.blockSize;
    return image;
  }

  /** A computer that chose 512-byte blocks does not choose them again for the next disc. */
  protected override mount(): void {
    const { blockSize, modes, format } = this;
    super.mount();
    if (blockSize !== 0) Object.assign(this, { blockSize, modes, format, position: 0 });
  }
}
