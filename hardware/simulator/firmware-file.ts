import { readFile, stat } from 'node:fs/promises';
import { createRequire } from 'node:module';
import { blockSize, decodeBlock, familyID, isUF2Block, UF2Flags } from 'uf2';
import { errorCode, errorMessage, UserError } from '../../host/errors.js';
import { printable } from '../../host/text.js';

const FLASH_BASE = 0x10000000;
/** The Pico's flash. */
const FLASH_SIZE = 2 * 1024 * 1024;
const PAGE_SIZE = 256;
const LARGEST_FILE = (FLASH_SIZE / PAGE_SIZE) * blockSize;

export function packagedFirmware(): string {
  return createRequire(import.meta.url).resolve('#firmware');
}

/** `cause` carries on from the file's name. */
export function firmwareError(path: string, cause: string): UserError {
  return new UserError(
    `The firmware ${printable(path)} ${cause}; use the scsibridge.uf2 of this release, or build it again.`,
  );
}

/** Returns the flash as the boot ROM would leave it after the file was dropped on its USB drive. */
export async function loadFirmware(path: string): Promise<Uint8Array> {
  const file = await readUf2(path);
  const damaged = (cause: string): UserError => firmwareError(path, `is damaged: ${cause}`);
  // A copy, because isUF2Block reads from the start of the underlying buffer.
  const blockAt = (offset: number): Uint8Array => new Uint8Array(file.subarray(offset, offset + blockSize));
  if (!isUF2Block(blockAt(0))) throw damaged('it is not a UF2 file');

  const flash = new Uint8Array(FLASH_SIZE).fill(0xff);
  const written = new Set<number>();
  let total = 0;
  for (let offset = 0; offset + blockSize <= file.length; offset += blockSize) {
    const bytes = blockAt(offset);
    if (!isUF2Block(bytes)) throw damaged(`the UF2 block at byte ${offset} has no magic number`);
    if (file.readUInt32LE(offset + 16) !== PAGE_SIZE) throw damaged(`the UF2 block at byte ${offset} is not one page`);
    const { flags, boardFamily, flashAddress, payload, blockNumber, totalBlocks } = decodeBlock(bytes);
    if (!(flags & UF2Flags.familyIDPresent) || boardFamily !== familyID('Raspberry Pi RP2040')) {
      throw firmwareError(path, 'is a UF2 for a chip other than the RP2040');
    }
    const start = flashAddress - FLASH_BASE;
    if (start < 0 || start >= FLASH_SIZE || start % PAGE_SIZE !== 0 || blockNumber >= totalBlocks) {
      throw damaged(`the UF2 block at byte ${offset} has no place in the flash`);
    }
    if (!(flags & UF2Flags.notMainFlash)) flash.set(payload, start);
    written.add(blockNumber);
    total = Math.max(total, totalBlocks);
  }
  if (written.size < total) throw damaged(`it is cut short, with ${written.size} of its ${total} UF2 blocks`);
  return flash;
}

async function readUf2(path: string): Promise<Buffer> {
  const unreadable = (error: unknown): never => {
    throw firmwareError(
      path,
      errorCode(error) === 'ENOENT' ? 'does not exist' : `cannot be read (${errorMessage(error)})`,
    );
  };
  const stats = await stat(path).catch(unreadable);
  if (!stats.isFile()) throw firmwareError(path, 'is not a file');
  if (stats.size > LARGEST_FILE) throw firmwareError(path, "is larger than any UF2 for the Pico's 2 MiB of flash");
  return readFile(path).catch(unreadable);
}
