/** The operating definition: the SCSI level and the operation mode that CHANGE DEFINITION sets (§3.1.4). */
import { z } from 'zod';
import { bits, flag, Layout, uint } from '../../scsi/layout.js';

/** The parameter list of CHANGE DEFINITION, and also VPD page C0h: both have a header of four bytes. */
export const OPERATION_MODE = new Layout(8, {
  length: uint(3),
  asksForWide: flag(4, 4),
  reportsAttention: flag(4, 3),
  asksForSynchronous: flag(4, 2),
  reselectsForever: flag(4, 1),
  reselectionTimeout: bits(5, 1, 2),
  motorDelay: uint(6),
});

export const OPERATION_MODE_HEADER_BYTES = 4;
/** Codes 2 and 3 are reserved. */
export const LAST_TIMEOUT_CODE = 1;

/** The defaults are the factory's. */
export const definitionSchema = z.object({
  scsi2: z.boolean().default(true),
  asksForWide: z.boolean().default(false),
  reportsAttention: z.boolean().default(true),
  asksForSynchronous: z.boolean().default(false),
  reselectsForever: z.boolean().default(true),
  reselectionTimeout: z.int().min(0).max(LAST_TIMEOUT_CODE).default(0),
  motorDelay: z.int().min(0).max(0xff).default(0),
});

export type Definition = z.infer<typeof definitionSchema>;
