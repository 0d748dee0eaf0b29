/** From a free bus to a connection: Q200 manual, sections 5.1.1 to 5.1.3. */
import { DELAY, LINE, WITH_PARITY } from '../bus/lines.js';
import type { Script } from '../clock.js';
import type { Pins } from './pins.js';
import type { Settings } from './settings.js';
import type { Request } from './types.js';

const { ATN, BSY, DATA, DB, DBP, RST, SEL } = LINE;

export function* select(
  pins: Pins,
  settings: Settings,
  request: Request,
  attention: boolean,
): Script<'selected' | 'noAnswer' | 'stalled'> {
  const { port } = pins;
  const ownBit = 1 << (request.initiator ?? settings.id);
  let won = request.contend === true && (yield* awaitRival(pins)) && (yield* arbitrate(pins, ownBit));
  while (!won) {
    if (!(yield* awaitFreeBus(pins, settings.patienceNs))) return 'stalled';
    won = !settings.arbitration || (yield* arbitrate(pins, ownBit));
  }

  const selection = idLines(settings, request, ownBit) | (attention ? ATN : 0);
  port.drive((port.asserted & (BSY | SEL)) | selection);
  yield pins.sleep(2 * DELAY.DESKEW);
  port.drive(selection | SEL);
  if (settings.selPulseNs === undefined) yield pins.sleep(DELAY.BUS_SETTLE);
  else {
    yield pins.sleep(settings.selPulseNs);
    port.release(SEL | DATA | (pins.bus.lines & BSY ? 0 : ATN));
  }

  if (!(yield* pins.until(BSY, BSY, settings.selectionTimeoutNs))) {
    port.release(DATA);
    if (!(yield* pins.until(BSY, BSY, DELAY.SELECTION_ABORT + 2 * DELAY.DESKEW))) return 'noAnswer';
  }
  yield pins.sleep(2 * DELAY.DESKEW);
  port.drive((selection & ATN) | (settings.selHeld ? SEL : 0));
  return 'selected';
}

function idLines(settings: Settings, { id, selectionFault }: Request, ownBit: number): number {
  const extra = selectionFault?.extraIds ?? [];
  const ids = [id, ...extra].reduce((bits, each) => bits | (1 << each), settings.ownId ? ownBit : 0);
  return settings.parity ? WITH_PARITY[ids] ^ (selectionFault?.badParity ? DBP : 0) : ids;
}

/** Waits for another device to assert BSY on a free bus. */
function* awaitRival(pins: Pins): Script<boolean> {
  yield* pins.until(BSY | SEL | RST, 0, Infinity);
  yield pins.change(BSY | SEL, Infinity, DELAY.BUS_SETTLE);
  return (pins.bus.lines & (BSY | SEL)) === BSY;
}

export function* awaitFreeBus(pins: Pins, patienceNs: number): Script<boolean> {
  do {
    if (!(yield* pins.until(BSY | SEL | RST, 0, patienceNs))) return false;
    yield pins.change(BSY | SEL | RST, DELAY.BUS_SETTLE);
  } while (!pins.timedOut);
  yield pins.sleep(DELAY.BUS_FREE);
  return true;
}

export function* arbitrate(pins: Pins, ownBit: number): Script<boolean> {
  const { bus, port } = pins;
  if (bus.lines & SEL) return false;
  port.drive(BSY | ownBit);
  yield pins.change(SEL, DELAY.ARBITRATION);
  if (bus.lines & (SEL | (DB & -(ownBit << 1)))) {
    port.drive(0);
    return false;
  }
  port.assert(SEL);
  yield pins.sleep(DELAY.BUS_CLEAR + DELAY.BUS_SETTLE);
  return true;
}
