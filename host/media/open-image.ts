import { UserError } from '../errors.js';
import { BlockJournal, journalPathOf } from './block-journal.js';
import { DriveState } from './drive-state.js';
import { raw } from './formats/raw.js';
import type { Image } from './image.js';
import { closingOnFailure, openFile, reopenFile, type OpenFile } from './open-file.js';
import { overlayPathOf } from './overlay/overlay-file.js';
import { commitOverlay, openOverlay, overlayStatus } from './overlay/overlay.js';
import { PinningMedium } from './raw-pin.js';
import type { History } from './snapshots/history.js';

export interface OpenOptions {
  readonly readOnly?: boolean;
  /** Writes go to a file beside the image, until `commitOverlay` or `discardOverlay`. With `readOnly`, shows them. */
  readonly overlay?: boolean;
  /** With `readOnly`: refuses an image that is being written, and keeps writers out, so that a copy is consistent. */
  readonly steady?: boolean;
  /** In bytes, for automatic snapshots. Left out, it is what it last was. */
  readonly undoBudget?: number;
}

/** The content of the file decides its format. */
export async function openImage(path: string, options: OpenOptions = {}): Promise<Image> {
  const { readOnly = false, overlay = false, steady = false, undoBudget } = options;
  const status = await overlayStatus(path);
  if (status === 'committing' && !readOnly) {
    await commitOverlay(path);
    const image = await openImage(path, { overlay, undoBudget });
    return withNotice(image, `${path} was in the middle of taking its overlay; that is now finished.`);
  }
  const overlaid = status === 'committing' || (overlay && (status === 'open' || !readOnly));
  const access = (readOnly ? steady : overlay) ? 'hold' : readOnly ? 'read' : 'write';
  const file = await openFile(path, access, undoBudget);
  return closingOnFailure(path, file.medium, async () => {
    const image = await plainImage(file, readOnly || overlaid);
    if (overlaid) {
      const state = await DriveState.beside(overlayPathOf(file.realPath), readOnly, image.state);
      const medium = await openOverlay(file, readOnly ? access : 'write');
      return closingOnFailure(path, medium, () => journalled(keptRaw({ ...image, state, medium }), file, true));
    }
    if (status === 'open') {
      const pending = `${path} has changes in ${overlayPathOf(file.realPath)}`;
      if (image.medium.readOnly) return withNotice(image, `${pending}, which are left out; add --overlay to see them.`);
      throw new UserError(`${pending}, which writing to it would spoil; add --overlay, or commit or discard them.`);
    }
    if (readOnly || !file.format.readOnly) return journalled(keptRaw(image), file);
    return withNotice(
      image,
      `${path} is served write-protected, as its format (${file.format.title}) is read-only; to write, use an overlay or "scsibridge convert".`,
    );
  });
}

/** After a flash or a restore. It takes the place of the image that `history` came from, which must not be closed. */
export async function reopenImage(history: History): Promise<Image> {
  const file = await reopenFile(history);
  return journalled(keptRaw(await plainImage(file, false)), file);
}

async function plainImage(file: OpenFile, readOnly: boolean): Promise<Image> {
  const { path, realPath, format, kind, medium, hints, tracks, history, notices = [] } = file;
  const state = await DriveState.beside(realPath, readOnly || medium.readOnly);
  return { path, format: format.name, kind, medium, state, hints, tracks, history, notices };
}

function keptRaw(image: Image): Image {
  const { path, format, medium, state } = image;
  return format === raw.name ? { ...image, medium: new PinningMedium(path, medium, state) } : image;
}

async function journalled(image: Image, { realPath }: OpenFile, overlaid: boolean = false): Promise<Image> {
  if (image.medium.readOnly) return image;
  const journal = new BlockJournal(journalPathOf(realPath), image.medium, image.format, overlaid);
  if ((await journal.recover()) === 0) return { ...image, journal };
  const notice = `${image.path} had a block half written when scsibridge was killed; it has its old contents again.`;
  return withNotice({ ...image, journal }, notice);
}

function withNotice(image: Image, notice: string): Image {
  return { ...image, notices: [...(image.notices ?? []), notice] };
}
