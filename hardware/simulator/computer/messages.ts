/** Q200 manual, table 5-2, and SCSI-2's messages for tagged queuing. */
export const MESSAGE = {
  commandComplete: 0x00,
  extended: 0x01,
  saveDataPointer: 0x02,
  restorePointers: 0x03,
  disconnect: 0x04,
  initiatorDetectedError: 0x05,
  abort: 0x06,
  messageReject: 0x07,
  noOperation: 0x08,
  messageParityError: 0x09,
  linkedCommandComplete: 0x0a,
  linkedCommandCompleteWithFlag: 0x0b,
  busDeviceReset: 0x0c,
  abortTag: 0x0d,
  clearQueue: 0x0e,
  simpleQueueTag: 0x20,
  orderedQueueTag: 0x22,
} as const;

export const IDENTIFY = { flag: 0x80, mayDisconnect: 0x40, lun: 0x07 } as const;

export function isWhole(message: readonly number[]): boolean {
  if (message[0] === MESSAGE.extended) return message.length > 1 && message.length === 2 + (message[1] || 256);
  return message.length === (message[0] >> 4 === 2 ? 2 : 1);
}

export function isQueueTag(code: number): boolean {
  return code >= MESSAGE.simpleQueueTag && code <= MESSAGE.orderedQueueTag;
}

/** The messages in a run of bytes. The last may be cut short. */
export function splitMessages(bytes: Iterable<number>): number[][] {
  const messages: number[][] = [[]];
  for (const byte of bytes) {
    const last = messages[messages.length - 1];
    last.push(byte);
    if (isWhole(last)) messages.push([]);
  }
  return messages.filter(({ length }) => length > 0);
}
