import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { derivePinMap, loadNetlist } from '../board/index.js';

test('the firmware has the pins of scsibridge-1 as its netlist has them', () => {
  const source = readFileSync(new URL('rp2040/src/boards/scsibridge_1.rs', import.meta.url), 'utf8');
  const pins = [...source.matchAll(/^pub const (\w+): u8 = (\d+);/gm)].map(([, name, pin]) => [name, Number(pin)]);
  const map = derivePinMap(loadNetlist());
  const named = (lines: Record<string, number>, suffix: string) =>
    Object.entries(lines)
      .filter(([line]) => !line.startsWith('DB'))
      .map(([line, pin]) => [line + suffix, pin]);

  expect(Object.fromEntries(pins)).toEqual({
    ...Object.fromEntries([
      ...named(map.inputs, '_IN'),
      ...named(map.registered, '_BIT'),
      ...named({ ...map.strobes, ...map.direct }, '_OUT'),
    ]),
    ENABLE: map.enable,
    DATA_ENABLE: map.dataEnable,
    DATA_OPEN: map.dataOpen,
    CONTROL_CLOCK: map.controlClock,
  });
  const dataBus = { DB0: 0, DB1: 1, DB2: 2, DB3: 3, DB4: 4, DB5: 5, DB6: 6, DB7: 7, DBP: 8 };
  expect(map.latched).toEqual(dataBus);
  expect(map.inputs).toMatchObject(dataBus);
});
